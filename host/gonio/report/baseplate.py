"""The plate that holds the antennas, in millimetres, seen from above (+z) with the nose (+y) up."""

import io
from dataclasses import dataclass

import numpy as np

from gonio.arrays import Floats
from gonio.tables.array import Array

_SMA_HOLE_MM = 6.5


@dataclass(frozen=True, eq=False)
class Baseplate:
    holes_mm: Floats
    """(antennas, 3), in the design's own coordinates. z is the height above the plate."""
    diameter_mm: float
    margin_mm: float
    raised: bool

    @classmethod
    def of(cls, array: Array) -> "Baseplate":
        holes = np.pad(array.positions_m * 1000, ((0, 0), (0, 3 - array.axes))).round(4) + 0.0
        gaps = np.linalg.norm(holes[:, None, :2] - holes[None, :, :2], axis=2)
        diameter = min(_SMA_HOLE_MM, float(f"{gaps[gaps > 1e-3].min(initial=1e9) / 2:.2g}"))
        return cls(holes, diameter, max(round(0.03 * gaps.max(), -1), 6 * diameter), array.axes == 3)

    @property
    def corners_mm(self) -> tuple[float, float, float, float]:
        """left, bottom, right, top"""
        low, high = self.holes_mm.min(axis=0) - self.margin_mm, self.holes_mm.max(axis=0) + self.margin_mm
        return float(low[0]), float(low[1]), float(high[0]), float(high[1])

    @property
    def text_mm(self) -> float:
        return self.margin_mm / 8

    def labels(self) -> list[tuple[float, float, str]]:
        """Antennas that share a hole, one above the other, share a label."""
        named: dict[tuple[float, float], list[str]] = {}
        for index, (x, y, z) in enumerate(self.holes_mm.tolist()):
            named.setdefault((x, y), []).append(f"{index} z={z:.1f}" if self.raised else str(index))
        left, _, right, top = self.corners_mm
        notes = [(x, y + 0.8 * self.diameter_mm, " / ".join(names)) for (x, y), names in named.items()]
        return [*notes, ((left + right) / 2, top - 2 * self.text_mm, "nose (+y)")]

    def csv(self) -> str:
        rows = [f"{index},{x:.3f},{y:.3f},{z:.3f}" for index, (x, y, z) in enumerate(self.holes_mm.tolist())]
        return "\n".join(["antenna,x_mm,y_mm,z_mm", *rows, ""])

    def svg(self) -> str:
        """One user unit is one millimetre. SVG's y runs down, so it is negated."""
        left, bottom, right, top = self.corners_mm
        width, height = f"{right - left:.3f}", f"{top - bottom:.3f}"
        radius = self.diameter_mm / 2
        holes = [f'<circle cx="{x:.3f}" cy="{0 - y:.3f}" r="{radius:g}"/>' for x, y, _ in self.holes_mm.tolist()]
        labels = [f'<text x="{x:.3f}" y="{0 - y:.3f}">{text}</text>' for x, y, text in self.labels()]
        return "\n".join(
            [
                f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
                f'viewBox="{left:.3f} {-top:.3f} {width} {height}">',
                f'<g id="cut" fill="none" stroke="black" stroke-width="{self.diameter_mm / 30:.2g}">',
                f'<rect x="{left:.3f}" y="{-top:.3f}" width="{width}" height="{height}"/>',
                *holes,
                f'</g><g id="labels" fill="#06c" font-family="sans-serif" font-size="{self.text_mm:g}" '
                'text-anchor="middle">',
                *labels,
                "</g></svg>\n",
            ]
        )

    def dxf(self) -> str:
        import ezdxf

        drawing = ezdxf.new("R2010", units=ezdxf.units.MM)
        for layer in ("OUTLINE", "HOLES", "LABELS"):
            drawing.layers.add(layer)
        space = drawing.modelspace()
        left, bottom, right, top = self.corners_mm
        outline = [(left, bottom), (right, bottom), (right, top), (left, top)]
        space.add_lwpolyline(outline, close=True, dxfattribs={"layer": "OUTLINE"})
        for x, y, _ in self.holes_mm.tolist():
            space.add_circle((x, y), self.diameter_mm / 2, dxfattribs={"layer": "HOLES"})
        for x, y, text in self.labels():
            label = space.add_text(text, height=self.text_mm, dxfattribs={"layer": "LABELS"})
            label.set_placement((x, y), align=ezdxf.enums.TextEntityAlignment.CENTER)
        stream = io.StringIO()
        drawing.write(stream)
        return stream.getvalue()
