"""Writing a result to files. The writers are imported on first use, because they are slow to load."""

from pathlib import Path
from typing import TYPE_CHECKING

from hbppl.options.keywords import FilePath, Names
from hbppl.results.estimates import Estimates
from hbppl.results.folder import REPORT, prepare_folder, save_estimates

if TYPE_CHECKING:
    pass


class Files(Estimates):
    def save(self, folder: FilePath, overwrite: bool = False, report: bool = True) -> None:
        """Write the folder that `load` reads. Files in it that are not a result's are left alone.

        Parameters
        ----------
        folder : path
            It is made if it does not exist.
        overwrite : bool, default False
            Replace a result that is already there.
        report : bool, default True
            Write report.html too.

        Examples
        --------
        >>> result.save("headphones", report=False)
        >>> pd.read_csv("headphones/utilities.csv").shape
        (60, 15)
        """
        folder = prepare_folder(Path(folder), overwrite, self.options)
        save_estimates(self, folder)
        if report:
            from hbppl.report.page import write_report

            write_report(self, folder / REPORT)

    def export(
        self,
        folder: FilePath,
        formats: Names | None = None,
        *,
        name: str | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write Sawtooth's files and an Excel workbook.

        Parameters
        ----------
        folder : path
            It is made if it does not exist.
        formats : str or list of str, optional
            Such as "utilities", "hbu" or "xlsx". Default: all that this result can give.
        name : str, optional
            How the names of the files begin. Default: the name of the data file.
        overwrite : bool, default False
            Replace files that are already there.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> [path.name for path in result.export("export", "utilities", name="headphones")]
        ['headphones_utilities.csv', 'headphones_utilities.labels']
        """
        from hbppl.sawtooth.export import export

        return export(self, Path(folder), formats, name=name, overwrite=overwrite)
