"""A command's options under headings, with the usual ones first."""

import click

_HEADINGS = {
    "Usual options": "exact increment rule reserve verify report json csv trace",
    "Tenders and limits": "buy max_price need overlap max_winners cap",
    "Bidders and time": "strategy think delay virtual_time transport seed",
    "The mechanism": "least_stride prices ties pivots mechanism payments solver",
    "Reading the file": "format sheet columns supply language item_separator decimal_mark "
    "encoding skip_bad_bids",
}
_THE_REST = "Other options"


class GroupedHelp(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        records = {option.name: option.get_help_record(ctx) for option in options}
        sections = {
            heading: [records.pop(name) for name in names.split()]
            for heading, names in _HEADINGS.items()
        }
        for heading, rows in (sections | {_THE_REST: list(records.values())}).items():
            with formatter.section(heading):
                formatter.write_dl([row for row in rows if row])
