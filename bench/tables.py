"""What the reports share: building, measuring by rows, and printing Markdown."""

import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

from engines import Failed

Table = dict[str, dict[str, float]]  # workload, then column


def build(crate: Path, binary: str) -> Path:
    target = crate / "target"
    if subprocess.run(["cargo", "build", "--release", "--locked", "--bin", binary, "--target-dir", target],
                      cwd=crate).returncode:
        raise Failed(f"cannot build {binary}")
    return target / "release" / binary


def measure(what: str, names: list[str], row) -> Table:
    table = {}
    for name in names:
        print(f"{what}: {name}", file=sys.stderr, flush=True)
        table[name] = row(name)
    return table


def mean(table: Table, column: str) -> float:
    """Over the rows that have the column."""
    return geometric_mean(row[column] for row in table.values() if column in row)


def mean_of(table: Table, column: str, names: list[str]) -> float | None:
    """None unless all were measured."""
    return geometric_mean(table[name][column] for name in names) if set(names) <= set(table) else None


def worst(table: Table, column: str, names: list[str], choose=max) -> tuple[float, str] | None:
    """The extreme figure among `names`, and whose it is. None unless all were measured."""
    return choose((table[name][column], name) for name in names) if set(names) <= set(table) else None


def print_table(title: str, header: list[str], rows: list[list[str]], align: str = "--:") -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---"] + [align] * (len(header) - 1), *rows]:
        print(f"| {' | '.join(row)} |")


def print_figures(title: str, table: Table, means: dict[str, Table]) -> None:
    columns = list({column: None for row in table.values() for column in row})
    rows = [[name] + [f"{row[column]:.2f}" if column in row else "" for column in columns]
            for name, row in table.items()]
    rows += [[f"**{label}**"] + [f"**{mean(part, column):.2f}**" for column in columns]
             for label, part in means.items() if part]
    print_table(title, ["", *columns], rows)


def target(what: str, figure: tuple[float, str] | float | None, side: str, bound: float) -> list[str]:
    if figure is None:
        return [what, f"{side} {bound:g}", "not measured", ""]
    value, whose = figure if isinstance(figure, tuple) else (figure, "")
    holds = {"at most": value <= bound, "at least": value >= bound, "under": value < bound}[side]
    return [what, f"{side} {bound:g}", f"{value:.2f}" + f" ({whose})" * bool(whose), "yes" if holds else "**no**"]
