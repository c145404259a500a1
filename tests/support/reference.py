"""Write docs/reference/ from the declarations: python -m tests.support.reference"""

import inspect
from pathlib import Path

from cosim.catalogue import description, entries, find
from cosim.modelling.declarations import VARIABLE_HEADER, Role, variable_row

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
NOTE = "Generated from the declarations by `python -m tests.support.reference`."


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", "\\|").replace("**", "^") for cell in line) + " |"
        for line in lines
    )


def pages():
    """Each page's text by its file name."""
    texts, index = {}, []
    for name, entry in entries("model").items():
        kind, package = find("model", name), entry.module.split(".")[1]
        index.append(
            [f"[`{name}`]({package}.md#{name})", f"`{entry.module}.{entry.attr}`", description(kind)]
        )
        variables = [variable for variable in kind.variables.values() if variable.role is not Role.STATE]
        variables.sort(key=lambda variable: list(Role).index(variable.role))
        rows = [
            [f"`{variable.name}`", *variable_row(variable, variable.default)[1:]] for variable in variables
        ]
        texts.setdefault(f"{package}.md", f"# simulators.{package}\n\n{NOTE}\n")
        texts[f"{package}.md"] += (
            f"\n## {name}\n\n`{entry.attr}`: {inspect.cleandoc(kind.__doc__)}\n\n{table(VARIABLE_HEADER, rows)}\n"
        )
    texts["README.md"] = (
        f"# Model reference\n\n{NOTE} `cosim show NAME` prints the same. The equations are in "
        f"[docs/models](../models).\n\n{table(['Name', 'Class', 'What it is'], index)}\n"
    )
    return texts


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
