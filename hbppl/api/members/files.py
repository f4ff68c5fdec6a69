"""Writing a result to files. The writers are imported on first use, because they are slow to load."""

from pathlib import Path
from typing import Unpack

from hbppl.api.members.rows import Rows
from hbppl.api.signatures import with_options
from hbppl.options.analysis_keywords import ReportKeywords
from hbppl.options.keywords import FilePath, Names
from hbppl.options.reporting import ReportOptions
from hbppl.results.estimates import Estimates
from hbppl.results.folder import REPORT, prepare_folder, save_estimates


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

    @with_options(ReportOptions)
    def report(
        self,
        out: FilePath | None = None,
        *,
        workbook: FilePath | None = None,
        products: Rows | None = None,
        **options: Unpack[ReportKeywords],
    ) -> list[Path]:
        """Write the report for a client, the Excel simulator, or both. A file that is there is replaced.

        Parameters
        ----------
        out : path, optional
            The page, an .html file that opens offline.
        workbook : path, optional
            The Excel simulator, an .xlsx file.
        products : DataFrame or path, optional
            The base case, as for `simulate`. Default: the simulators open with examples.
        **options
            What they show. `help(hbppl.Result.report)` describes each.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> files = result.report("client.html", workbook="client.xlsx", products=products, by="region")
        >>> [path.name for path in files]
        ['client.html', 'client.xlsx']
        """
        from hbppl.report.deliver import deliver

        return deliver(self, out, workbook, products, options)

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
