"""`hbppl demo`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.running import Overwrite, conclude, introduce, resumable

_FOLDER = Path("hbppl-demo")
_CHOICES, _PRODUCTS = "choices.csv", "products.csv"


def demo(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help=f"The folder to write. Default: {_FOLDER}, replacing an earlier demo."
        ),
    ] = None,
    overwrite: Overwrite = False,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="The seed of the study and the fit.")
    ] = 1,
) -> None:
    """Fit a simulated study of headphones, and leave its files to try the other commands on."""
    from hbppl.api.fit import fit
    from hbppl.files.atomic import write_together
    from hbppl.files.in_use import refuse_if_in_use
    from hbppl.study.simulated import simulate_study

    study, truth = simulate_study(seed=seed)
    folder = out or _FOLDER
    refuse_if_in_use([folder / _CHOICES, folder / _PRODUCTS])
    introduce(study)
    with resumable(folder) as closing:
        result = fit(study, out=folder, overwrite=overwrite or out is None, seed=seed, progress=True)
    conclude(result, folder, True, closing)

    concepts = study.to_frame()
    products = concepts[[attribute.name for attribute in study.attributes]].head(3)
    tables = {_CHOICES: concepts.astype({"response": int}), _PRODUCTS: products}
    writers = {
        name: partial(table.to_csv, index=False, lineterminator="\n") for name, table in tables.items()
    }
    write_together(folder, writers)
    correlation = result.utilities().stack().corr(truth.stack())
    print(f"The estimates correlate {correlation:.2f} with the true utilities.")
    print(f"Open {folder / 'report.html'}, or try:\n")
    print(f"  hbppl check {folder / _CHOICES}\n  hbppl simulate {folder} {folder / _PRODUCTS}")
