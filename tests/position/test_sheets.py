"""Sheets as trackers keep them."""

import io
import zipfile

import gpxpy
import pytest
from pyproj import Transformer

import gonio
from field_sheets import WGS84, around, finds, miss_m, sheet

FOX, OTHER = (44.6, -110.5), (44.606, -110.494)
ROWS, OTHERS = (around(place, 900, (20, 130, 215, 290)) for place in (FOX, OTHER))


def labelled(*parts):
    return [(*labels, *row) for *labels, rows in parts for row in rows]


@pytest.mark.parametrize("by", [("--by", "tag,Date"), ("--by", "tag", "--by", "Date")])
def test_by_takes_several_columns(locate, by):
    rows = labelled(("b", "2026-06-05", ROWS), ("a", "2026-06-05", OTHERS), ("b", "2026-06-06", OTHERS))
    outcome = locate(sheet(rows, "tag,Date,lat,lon,bearing"), *by, "--sigma", 3)
    assert finds(outcome, FOX, OTHER, OTHER) and not outcome.err
    assert [(row["tag"], row["Date"][-1]) for row in outcome.rows] == [("b", "5"), ("a", "5"), ("b", "6")]


@pytest.mark.parametrize(
    ("header", "first", "second", "by"),
    [
        ("Animal ID", "a", "b", "animal_id"),
        ("date", "5/6/26", "6/6/26", "date"),
        ("time", "2026-06-05 09:00", "2026-06-06 09:00", "date"),
    ],
)
def test_animals_or_days_that_lie_apart_are_no_one_place(locate, header, first, second, by):
    text = sheet(labelled((first, ROWS), (second, OTHERS)), f"{header},lat,lon,bearing")
    (row,) = locate(text, "--sigma", 5).rows
    assert row["valid"] == "0" and f"--by {by}" in row["reason"]
    assert finds(locate(text, "--by", by), FOX, OTHER)
    den = locate(sheet(labelled((first, ROWS), (second, ROWS)), f"{header},lat,lon,bearing"), "--sigma", 5)
    assert finds(den, FOX) and f"--by {by}" in den.err


def test_a_tag_that_is_written_once_or_starts_with_a_hash(locate):
    tags = ["#12", "", "", "", "F7", "", "", ""]
    outcome = locate(
        sheet([(tag, *row) for tag, row in zip(tags, ROWS + OTHERS, strict=True)], "tag,lat,lon,bearing"), "--by", "tag"
    )
    assert finds(outcome, FOX, OTHER) and outcome.rows[0]["tag"] == "#12" and "blank in 6 rows" in outcome.err
    struck_out = locate(sheet(labelled(("v", ROWS), ("#v", OTHERS)), "tag,lat,lon,bearing"))
    assert finds(struck_out, FOX) and "line 6 starts with #" in struck_out.err


def quadrant(bearing_deg):
    from_axis_deg = min(bearing_deg % 180, 180 - bearing_deg % 180)
    return f"{'NS'[90 < bearing_deg < 270]}{from_axis_deg:.3f}{'EW'[bearing_deg > 180]}"


def dotted(angle_deg):
    return f"{int(abs(angle_deg))}.{abs(angle_deg) % 1 * 60:06.3f}"


@pytest.mark.parametrize(
    ("header", "cells", "options", "warning"),
    [
        ("obs_lat,obs_lon,Az", lambda lat, lon, b: (lat, lon, b), (), ""),
        ("Lat (°N),Long (°W),azi", lambda lat, lon, b: (lat, -lon, b), (), ""),
        ("Lat (N),Long (W),bearing", lambda lat, lon, b: (lat, lon, quadrant(b)), (), ""),
        ("lat,lon,bearing", lambda lat, lon, b: (f"N {dotted(lat)}", f"W {dotted(lon)}", b), (), ""),
        (
            "Breite,lon,Peilung",
            lambda lat, lon, b: (lat, lon, b),
            ("--column", "lat_deg=Breite", "--column", "bearing_deg=Peilung"),
            "",
        ),
        ("X,Y,bearing", lambda lat, lon, b: (lon, lat, b), (), "hold degrees"),
        ("X,Y,bearing", lambda lat, lon, b: (lon, lat, b), ("--crs", "EPSG:4326"), ""),
        ("lat,lon,True bearing", lambda lat, lon, b: (lat, lon, b), ("--declination", 15), "not applied"),
        ("lat,lon,bearing,declination", lambda lat, lon, b: (lat, lon, b + 11, "11 W"), (), "is added"),
        ("lat,lon,magnetic bearing,decl", lambda lat, lon, b: (lat, lon, b - 11, 11), (), ""),
        ("lat,lon,bearing,heading,time", lambda lat, lon, b: (lat, lon, b, "uphill", "dawn"), (), ""),
    ],
)
def test_each_way_to_write_a_sheet_gives_the_same_place(locate, header, cells, options, warning):
    outcome = locate(sheet([cells(*row) for row in ROWS], header), "--sigma", 3, *options)
    assert finds(outcome, FOX) and warning in outcome.err and bool(warning) == bool(outcome.err)


def on_grid(rows, epsg):
    to_grid = Transformer.from_crs(4326, epsg)
    return [(*to_grid.transform(lat, lon), bearing) for lat, lon, bearing in rows]


@pytest.mark.parametrize(
    ("fox", "zone", "epsg"),
    [
        ((48.35, -53.97), "22U", 32622),
        ((-35.3, 149.1), "55H", 32755),
        ((-35.3, 149.1), "55S", 32755),
        ((35.1, -119.7), "11S", 32611),
    ],
)
def test_utm_is_put_on_the_earth_where_north_is_true(locate, fox, zone, epsg):
    rows = on_grid(around(fox, 2000), epsg)
    text = sheet(labelled((zone, rows)), "Zone,UTM_E,UTM_N,Azimuth")
    assert finds(locate(text), fox) and finds(
        locate(sheet(rows, "easting,northing,bearing"), "--crs", f"EPSG:{epsg}"), fox
    )
    (row,), (waypoint,) = locate(text).rows, gpxpy.parse(locate(text, "--format", "gpx").out).waypoints
    assert (float(row["x_m"]), float(row["y_m"])) == pytest.approx(on_grid([(*fox, 0)], epsg)[0][:2], abs=1)
    assert (waypoint.latitude, waypoint.longitude) == pytest.approx(fox, abs=1e-5)


def test_two_zones_and_grid_bearings(locate):
    fox = (52.2, 0.001)
    rows = labelled(
        ("30U", on_grid(around(fox, 900, (230, 310)), 32630)), ("31U", on_grid(around(fox, 900, (40, 150)), 32631))
    )
    assert finds(locate(sheet(rows, "zone,easting,northing,bearing")), fox)
    east_m, north_m, _ = on_grid([(*fox, 0)], 32631)[0]
    rows = [(east_m - 900, north_m, 90), (east_m, north_m - 900, 0), (east_m + 500, north_m + 500, 225)]
    assert finds(locate(sheet(rows, "easting,northing,grid bearing"), "--crs", "EPSG:32631"), fox)
    assert "EPSG:32631 north" in locate(sheet(labelled((31, rows)), "zone,easting,northing,bearing")).err


@pytest.mark.parametrize(
    ("slip", "words"), [(lambda lat, lon: (lat, -lon), "wrong sign"), (lambda lat, lon: (lon, lat), "swapped")]
)
def test_a_slip_in_one_row_is_named_and_one_in_every_row_is_not_valid(locate, slip, words):
    fox = (52.2, -21.3)
    rows = around(fox, 900, (20, 75, 130, 215, 290))
    slipped = [(*slip(lat, lon), bearing) for lat, lon, bearing in rows]
    outcome = locate(sheet([*rows[:2], slipped[2], *rows[3:]]))
    assert finds(outcome, fox) and "line 4 " in outcome.err and words in outcome.err
    (row,) = locate(sheet(slipped)).rows
    assert row["valid"] == "0" and words.split()[-1] in row["reason"]


def workbook(kind, sheets):
    """The least that its format's specification allows."""
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        (write_ods if kind == "ods" else write_xlsx)(archive, sheets)
    return book.getvalue()


def write_ods(archive, sheets):
    def cell(value):
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    tables = ""
    for title, rows in sheets.items():
        body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        tables += f'<table:table table:name="{title}">{body}</table:table>'
    archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    archive.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
    archive.writestr(
        "content.xml",
        f"<office:document-content><office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
    )


def write_xlsx(archive, sheets):
    def cell(at, value):
        return (
            f'<c r="{at}" t="inlineStr"><is><t>{value}</t></is></c>'
            if isinstance(value, str)
            else f'<c r="{at}"><v>{value}</v></c>'
        )

    listed = links = ""
    schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    for index, (title, rows) in enumerate(sheets.items()):
        body = ""
        for line, row in enumerate(rows, 1):
            cells = [cell(f"{letter}{line}", value) for letter, value in zip("ABCD", row, strict=False)]
            body += f'<row r="{line}">{"".join(cells)}</row>'
        archive.writestr(f"xl/worksheets/{index}.xml", f"<worksheet><sheetData>{body}</sheetData></worksheet>")
        listed += f'<sheet name="{title}" sheetId="{index + 1}" r:id="s{index}"/>'
        links += f'<Relationship Id="s{index}" Type="{schema}/worksheet" Target="worksheets/{index}.xml"/>'
    archive.writestr(
        "_rels/.rels",
        f'<Relationships><Relationship Id="w" Type="{schema}/officeDocument" Target="xl/workbook.xml"/>'
        "</Relationships>",
    )
    archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="{schema}"><sheets>{listed}</sheets></workbook>')
    archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_workbook_with_a_sheet_for_each_day(locate, kind):
    header = [("Field notes",), ("tag", "lat", "lon", "bearing")]
    book = workbook(
        kind, {"notes": [("rain",)], "Mon": header + labelled((12, ROWS)), "Tue": header + labelled((12, OTHERS))}
    )
    outcome = locate(book, "--by", "tag,sheet")
    assert finds(outcome, FOX, OTHER) and [(row["tag"], row["sheet"]) for row in outcome.rows] == [
        ("12", "Mon"),
        ("12", "Tue"),
    ]
    assert "--by tag,sheet" in locate(book, "--by", "tag").rows[0]["reason"]
    assert "not a whole" in locate(book[:-40]).refusal()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x,y,bearing\n8.1,47.3,10\n8.2,47.3,350", (), "--crs EPSG:4326"),
        ("lat,lon,grid bearing\n1,2,3", (), "need eastings"),
        ("date,bearing\n2026-06-05,3", ("--track", "unread.gpx"), "no time of day"),
        ("lat,lon,az,heading\n1,2,3,4", (), "--column"),
        ("lat,lon,Peilung\n1,2,3", (), "--column bearing_deg"),
        ("lat,lon,bearing\n1,2,3", ("--column", "colour=lat"), "cannot name"),
        ("lat,lon,bearing\n1,2,3", ("--by", "date"), "no column"),
        ("lat,lon,bearing\n1,2,3", ("--timezone", "Mars/Olympus"), "not known"),
        ("lat,lon,bearing\n1,2,3", ("--min-power", 3), "needs a column"),
        ("lat,lon,bearing\n1,2,3", ("--transmitters", 99), "from 1 to"),
        (
            "lat,lon,bearing\n-110.5,44.6,3",
            (),
            "line 2 has the place -110.5, 44.6, which is not on Earth; are the two swapped",
        ),
        ("x,y,bearing\n500000,20,3", ("--crs", "EPSG:1"), "not a map"),
        ("zone,x,y,bearing\n30,700000,5e6,3\n31,300000,5e6,3", (), "several zones"),
    ],
)
def test_what_is_ambiguous_names_its_cause(locate, text, options, cause):
    assert cause in locate(text, *options).refusal()


def test_the_python_api_takes_the_same_options():
    east_m, north_m, bearings_deg = zip(*on_grid(ROWS, 32612), strict=True)
    columns = {"E": east_m, "N": north_m, "bearing": bearings_deg, "tag": "a", "day": 3}
    (place,) = gonio.locate(columns, ["tag", "day"], columns={"x_m": "E", "y_m": "N"}, crs="EPSG:32612")
    assert (
        place.keys == ("a", "3") and miss_m(vars(place), FOX) < 1 and WGS84.Inverse(*place.lat_lon, *OTHER)["s12"] > 500
    )


def test_a_title_that_holds_a_short_spelling_is_no_header(locate):
    assert finds(locate("State,AZ\n" + sheet(ROWS)), FOX)
