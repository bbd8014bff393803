import re
import shlex
import subprocess
import sys

import pytest

import gonio
from gonio.cli.parser import build_parser
from support import ROOT, columns, eventually, running

COMMANDS = sorted(path.stem for path in (ROOT / "host/gonio/cli/commands").glob("[a-z]*.py"))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example_that_parses(cli, command):
    examples = cli(command, "--help").out.partition("example:\n")[2].splitlines()
    assert {build_parser().parse_args(shlex.split(line.partition(">")[0])[1:]).command for line in examples} == {
        command
    }


def test_every_command_in_the_docs_parses():
    text = "".join(path.read_text() for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")))
    lines = re.findall(
        r"^ *gonio (\w+[^#>|&\n]*)", "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)), re.MULTILINE
    )
    assert {build_parser().parse_args(shlex.split(line)).command for line in lines} == set(COMMANDS)


def test_help_imports_nothing_heavy():
    program = "import sys, gonio.cli.main as m; m.build_parser(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "argparse" in loaded and not loaded & {"numpy", "rich", "serial", "construct"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("design missing.toml", "cannot read missing.toml"),
        ("design . -o tables.bin", "is a file"),
        ("solve missing.bin x.csv", "cannot read missing.bin"),
        ("solve tables.bin .", "directory"),
        ("solve /dev/zero x.csv", "too large"),
        ("calibrate tables.bin -o new.bin", "KNOWN.csv"),
        ("board tables.bin --az nan", "--az"),
        ("board tables.bin --dead 9", "only antennas 0 to 3"),
        ("board tables.bin --replay x.csv --az 3", "leave out --az"),
        ("board tables.bin --flash tables.bin", "tables.bin is"),
        ("monitor --count 0", "--count"),
        ("monitor --position 91,0", "--position"),
        ("monitor --web 99999", "--web"),
        ("monitor --replay tables.bin", "not a recording"),
        ("set --frequency fast", "433.92M"),
    ],
)
def test_bad_input_gets_one_message(arguments, cause, cli, line_file, monkeypatch):
    monkeypatch.chdir(line_file.parent)
    assert cause in cli(*arguments.split()).refusal()


def test_a_board_prints_its_port_is_found_alone_follows_typed_moves_and_stops_cleanly(cli, line_file):
    def azimuth_deg():
        return columns(cli("monitor", "--count", 1).out)["az_deg"][0]

    with running("board", line_file, "--az", -15, "--noise-deg", 0, "--interactive", stdin=subprocess.PIPE) as board:
        port = board.stdout.readline().strip()
        assert cli("flash", line_file).out.startswith(f"{port} runs gonio {gonio.__version__}")
        assert azimuth_deg() == pytest.approx(-15, abs=0.05)
        print("40", file=board.stdin, flush=True)
        eventually(lambda: abs(azimuth_deg() - 40) < 0.05)
        assert re.search(
            r"frequency +433.92 MHz\n +average +4", cli("set", "--frequency", "433.92M", "--average", 4).out
        )
        board.terminate()
        assert board.wait(30) == 0
    assert "no board was found" in cli("monitor").refusal()


def test_the_demo_sweeps_a_source_near_the_bound(cli):
    done = cli("demo")
    rows = [
        (float(true), float(found)) for true, found in re.findall(r"^ *(\S+)° +(\S+)° +[+-]", done.out, re.MULTILINE)
    ]
    assert done.status == 0 and len(rows) == 23
    assert sorted(abs(true - found) for true, found in rows)[-2] < 0.5


def test_the_api_docs_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.DOTALL):
        exec(example, scope)
    assert scope["found"].az_deg == pytest.approx([-20, 35], abs=0.01)
    assert scope["fix"].az_deg == pytest.approx(25, abs=0.5)
