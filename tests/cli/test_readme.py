"""The README's commands and code, run as a reader would."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROGRESS = re.compile(r"^[\w -]+: [\d,]+ of [\d,]+ after .*\n", re.MULTILINE)
"""A slow machine gets such lines."""


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


def test_its_commands_and_code_run(command):
    lines = [line for block in blocks("sh") for line in block.splitlines() if line.startswith("hbppl ")]
    outputs = [command(line.removeprefix("hbppl ")) for line in ["hbppl demo", *lines]]
    assert [(done.returncode, PROGRESS.sub("", done.stderr)) for done in outputs] == [(0, "")] * 4
    assert "The run converged" in outputs[2].stdout
    assert "share" in outputs[3].stdout.splitlines()[0]
    assert (command.folder / "headphones/report.html").stat().st_size > 10_000

    (code,) = blocks("python")
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=command.folder,
        env=command.environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "r_hat" in done.stdout


def test_every_link_of_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name}: {file}#{anchor}"
