"""What every layer uses: errors, units, time, series, files and the terminal."""
