"""The plate that holds the antennas, in millimetres, seen from above (+z) with the nose (+y) up."""

import io
import math
from dataclasses import dataclass

import numpy as np

from gonio.numerics import Floats
from gonio.tables.array import Array

_SMA_HOLE_MM = 6.5

Stroke = tuple[float, float, float, float]
Label = tuple[float, float, str]


@dataclass(frozen=True, eq=False)
class Baseplate:
    holes_mm: Floats
    """(antennas, 3), in the design's own coordinates. z is the height above the plate."""
    diameter_mm: float
    margin_mm: float
    raised: bool

    @classmethod
    def of(cls, array: Array) -> "Baseplate":
        holes = np.pad(array.positions_m * 1000, ((0, 0), (0, 3 - array.positions_m.shape[1]))).round(4) + 0.0
        gaps = np.linalg.norm(holes[:, None, :2] - holes[None, :, :2], axis=2)
        diameter = min(_SMA_HOLE_MM, float(f"{gaps[gaps > 1e-3].min(initial=1e9) / 2:.2g}"))
        return cls(holes, diameter, max(round(0.07 * gaps.max(), -1), 6 * diameter), bool(holes[:, 2].any()))

    @property
    def corners_mm(self) -> tuple[float, float, float, float]:
        """left, bottom, right, top"""
        low, high = self.holes_mm.min(axis=0) - self.margin_mm, self.holes_mm.max(axis=0) + self.margin_mm
        return float(low[0]), float(low[1]), float(high[0]), float(high[1])

    @property
    def text_mm(self) -> float:
        return self.margin_mm / 8

    @property
    def scale_bar_mm(self) -> float:
        """A round length, to check that a print is to scale."""
        left, _, right, _ = self.corners_mm
        power = 10.0 ** math.floor(math.log10((right - left) / 5))
        return max(power * digit for digit in (1, 2, 5) if power * digit <= (right - left) / 4.99)

    def strokes(self) -> list[Stroke]:
        """Centre marks, the nose's arrow, the width's and the height's dimension lines, and the scale bar."""
        left, bottom, right, top = self.corners_mm
        unit, middle = self.text_mm, (left + right) / 2
        arm = max(0.8 * self.diameter_mm, 0.7 * unit)
        found = [
            stroke
            for x, y, _ in self.holes_mm.tolist()
            for stroke in ((x - arm, y, x + arm, y), (x, y - arm, x, y + arm))
        ]
        tip = top - 0.4 * unit
        found += [(middle + side * 0.5 * unit, tip - (1 if side else 2) * unit, middle, tip) for side in (-1, 0, 1)]
        for start, end, y in (
            (left, right, bottom + unit),
            (left + 2 * unit, left + 2 * unit + self.scale_bar_mm, top - unit),
        ):
            found += [(start, y, end, y), *[(x, y - unit / 2, x, y + unit / 2) for x in (start, end)]]
        return [*found, (right - unit, bottom, right - unit, top)]

    def labels(self) -> list[Label]:
        """Antennas that share a hole, one above the other, share a label. Close ones take turns in height."""
        named: dict[tuple[float, float], list[str]] = {}
        for index, (x, y, z) in enumerate(self.holes_mm.tolist()):
            named.setdefault((x, y), []).append(f"{index} z={z:.1f}" if self.raised else str(index))
        left, bottom, right, top = self.corners_mm
        unit, middle, notes = self.text_mm, (left + right) / 2, []
        clear = max(self.diameter_mm, unit)
        for turn, ((x, y), names) in enumerate(sorted(named.items())):
            notes.append((x, y + clear, " / ".join(names)))
            notes.append((x, y - clear - unit * (1 + 1.2 * (turn % 2)), f"{x:.1f}, {y:.1f}"))
        return [
            *notes,
            (middle, top - 3.6 * unit, "nose (+y)"),
            (middle, bottom + 1.4 * unit, f"{right - left:.1f} mm wide"),
            (right - 6 * unit, top - 2 * unit, f"{top - bottom:.1f} mm high"),
            (left + 2 * unit + self.scale_bar_mm / 2, top - 2.6 * unit, f"{self.scale_bar_mm:g} mm"),
        ]

    def csv(self) -> str:
        rows = [f"{index},{x:.3f},{y:.3f},{z:.3f}" for index, (x, y, z) in enumerate(self.holes_mm.tolist())]
        return "\n".join(["antenna,x_mm,y_mm,z_mm", *rows, ""])

    def svg(self) -> str:
        """One user unit is one millimetre. SVG's y runs down, so it is negated."""
        left, bottom, right, top = self.corners_mm
        width, height = f"{right - left:.3f}", f"{top - bottom:.3f}"
        radius = self.diameter_mm / 2
        holes = [f'<circle cx="{x:.3f}" cy="{0 - y:.3f}" r="{radius:g}"/>' for x, y, _ in self.holes_mm.tolist()]
        marks = [f'<path d="M{a:.3f} {0 - b:.3f}L{c:.3f} {0 - d:.3f}"/>' for a, b, c, d in self.strokes()]
        labels = [f'<text x="{x:.3f}" y="{0 - y:.3f}">{text}</text>' for x, y, text in self.labels()]
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
                f'viewBox="{left:.3f} {-top:.3f} {width} {height}">',
                f'<g id="cut" fill="none" stroke="black" stroke-width="{self.diameter_mm / 30:.2g}">',
                f'<rect x="{left:.3f}" y="{-top:.3f}" width="{width}" height="{height}"/>',
                *holes,
                f'</g><g id="marks" fill="none" stroke="#06c" stroke-width="{self.text_mm / 16:.2g}">',
                *marks,
                f'</g><g id="labels" fill="#06c" font-family="sans-serif" font-size="{self.text_mm:g}" '
                'text-anchor="middle">',
                *labels,
                "</g></svg>\n",
            ]
        )

    def dxf(self) -> str:
        import ezdxf

        drawing = ezdxf.new("R2010", units=ezdxf.units.MM)
        for layer in ("OUTLINE", "HOLES", "LABELS", "MARKS"):
            drawing.layers.add(layer)
        space = drawing.modelspace()
        left, bottom, right, top = self.corners_mm
        outline = [(left, bottom), (right, bottom), (right, top), (left, top)]
        space.add_lwpolyline(outline, close=True, dxfattribs={"layer": "OUTLINE"})
        for x, y, _ in self.holes_mm.tolist():
            space.add_circle((x, y), self.diameter_mm / 2, dxfattribs={"layer": "HOLES"})
        for a, b, c, d in self.strokes():
            space.add_line((a, b), (c, d), dxfattribs={"layer": "MARKS"})
        for x, y, text in self.labels():
            label = space.add_text(text, height=self.text_mm, dxfattribs={"layer": "LABELS"})
            label.set_placement((x, y), align=ezdxf.enums.TextEntityAlignment.CENTER)
        stream = io.StringIO()
        drawing.write(stream)
        return stream.getvalue()
