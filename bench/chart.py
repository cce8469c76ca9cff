"""Draws compile speed against run time as SVG."""

import math
from html import escape

WIDTH, HEIGHT = 720, 420
LEFT, RIGHT, TOP, BOTTOM = 70, 690, 50, 360
OURS, THEIRS, INK, GRID = "#c2410c", "#475569", "#1e293b", "#e2e8f0"


def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = INK, extra: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}"{extra}>{escape(words)}</text>'


def line(x1: float, y1: float, x2: float, y2: float, colour: str = GRID, extra: str = "") -> str:
    return f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}" stroke="{colour}"{extra}/>'


def draw(points: dict[str, tuple[float, float]], limit: float, native: float | None) -> str:
    """`points` gives each engine's MB/s and relative run time. `limit` is the MB/s of validation alone, and `native`
    the relative run time of native code."""
    speeds = [speed for speed, _ in points.values()] + [limit]
    times = [time for _, time in points.values()]
    slowest, fastest = min(speeds) / 1.6, max(speeds) * 1.4
    step = math.ceil(max(times) / 4) / 2
    longest = step * math.ceil(max(times) / step + 0.3)

    def x(speed: float) -> float:
        return LEFT + (RIGHT - LEFT) * math.log(speed / slowest) / math.log(fastest / slowest)

    def y(time: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * time / longest

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
             text(LEFT, 28, "Compile speed and run time: lower right is better", "start", extra=' font-weight="bold"'),
             text((LEFT + RIGHT) / 2, HEIGHT - 16, "Compile speed on one thread, MB/s (logarithmic)"),
             text(-(TOP + BOTTOM) / 2, 24, "Run time / Cranelift's", extra=' transform="rotate(-90)"')]
    for speed in (digit * 10.0 ** power for power in range(-2, 4) for digit in (1, 2, 5)):
        if slowest <= speed <= fastest:
            parts += [line(x(speed), TOP, x(speed), BOTTOM), text(x(speed), BOTTOM + 18, f"{speed:g}")]
    for time in (step * n for n in range(round(longest / step) + 1)):
        parts += [line(LEFT, y(time), RIGHT, y(time)), text(LEFT - 8, y(time) + 4, f"{time:g}", "end")]
    parts += [line(x(limit), TOP, x(limit), BOTTOM, THEIRS, ' stroke-dasharray="5 4"'),
              text(x(limit) - 6, BOTTOM - 8, "validation alone", "end", THEIRS)]
    if native:
        parts += [line(LEFT, y(native), RIGHT, y(native), THEIRS, ' stroke-dasharray="5 4"'),
                  text((LEFT + RIGHT) / 2, y(native) + 16, "native code, where there is a C build", colour=THEIRS)]

    labels: list[tuple[float, float]] = []
    for name, (speed, time) in sorted(points.items(), key=lambda point: -point[1][1]):
        colour = OURS if name.startswith("Lowbeam") else THEIRS
        half_width = 3.6 * len(name)
        label_x, label_y = min(x(speed), RIGHT - half_width), y(time) - 12
        if any(abs(label_x - other_x) < 150 and abs(label_y - other_y) < 28 for other_x, other_y in labels):
            label_y = y(time) + 22
        labels.append((label_x, label_y))
        parts += [f'<circle cx="{x(speed):.1f}" cy="{y(time):.1f}" r="6" fill="{colour}">'
                  f"<title>{speed:.1f} MB/s, {time:.2f}</title></circle>",
                  text(label_x, label_y, name, colour=colour)]
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
                      f'viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13">', *parts, "</svg>\n"])
