from .options import DataFile as DataFile
from .reader import read_series as read_series
from .table import Table as Table
from .table import read_table as read_table
from .weather import WeatherData as WeatherData
from .weather import read_weather as read_weather
