"""`hbppl demo`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.running import Overwrite, conclude, introduce, resumable

_FOLDER = Path("hbppl-demo")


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
    from hbppl.study.simulated import simulate_study

    study, truth = simulate_study(seed=seed)
    folder = out or _FOLDER
    introduce(study)
    with resumable(folder):
        result = fit(study, out=folder, overwrite=overwrite or out is None, seed=seed)
    conclude(result, folder, report=True)

    concepts = study.to_frame()
    products = concepts[[attribute.name for attribute in study.attributes]].head(3)
    write_together(
        folder,
        {
            "choices.csv": lambda path: concepts.astype({"response": int}).to_csv(path, index=False),
            "products.csv": lambda path: products.to_csv(path, index=False),
        },
    )
    correlation = result.utilities().stack().corr(truth.stack())
    print(f"The estimates correlate {correlation:.2f} with the true utilities.")
    print(f"Open {folder / 'report.html'}, or try:\n")
    print(f"  hbppl check {folder / 'choices.csv'}\n  hbppl simulate {folder} {folder / 'products.csv'}")
