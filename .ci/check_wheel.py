"""Check that a wheel holds the package and the gallery, and nothing beside it. Run from the checkout."""

import sys
from pathlib import Path
from zipfile import ZipFile

with ZipFile(sys.argv[1]) as wheel:
    held = {name for name in wheel.namelist() if ".dist-info/" not in name}
wanted = {
    path.as_posix()
    for path in [
        Path("hbppl/py.typed"),
        *Path("hbppl").rglob("*.py"),
        *Path("hbppl/report/templates").iterdir(),
    ]
}
wanted |= {f"hbppl/gallery/{path.name}" for path in Path("models").glob("*.py")}
faults = [f"The wheel lacks {name}." for name in sorted(wanted - held)]
faults += [f"The wheel must not hold {name}." for name in sorted(held) if not name.startswith("hbppl/")]
if faults:
    sys.exit("\n".join(faults))
print(f"The wheel holds the package's {len(held)} files, and nothing beside them.")
