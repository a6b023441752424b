"""A command's flags: under headings in ``--help``, and each given once."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from blockcs.errors import note

_CAMERA = {
    "The simulated camera": "--block-size --measurements --ratio --sparsity --patterns --order "
    "--adaptive --vary --padding --seed",
    "Its noise": "--noise --noise-level --outlier-rate --outlier-variance --alpha --gamma "
    "--photons --noise-std --snr",
}
_BENCH = {
    "The patterns": "--block-size --seed --vary --packed",
    "How the readings follow one another": "--order --pairs --phases --samples --skip "
    "--trigger --measurements --serpentine --guess",
    "The detector": "--missing --dark --saturation --no-calibration",
    "Rows and columns": "--pixel-order --block-order --values-by --patterns-by",
}
_GROUPS = {
    **dict.fromkeys(("import", "live"), _BENCH),
    "patterns": {
        "Which patterns": "--measurements --ratio --order --seed --vary",
        "How they are shown": "--pairs --phases --screen --dither --bmp --packed",
    },
    **dict.fromkeys(("measure", "reconstruct", "table"), _CAMERA),
}


class GroupedCommand(TyperCommand):
    """typer groups flags only in its rich format, which is slow to import."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Scripts may count on the last value's winning, so a repeated flag is no error."""
        given, _, in_order = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(in_order).items():
            if count > 1 and not (flag.multiple or getattr(flag, "is_flag", False)):
                last = given[flag.name or ""]
                note(f"{flag.opts[0]} is given {count} times; only the last, {last}, counts")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = _GROUPS.get(self.name or "", {})
        heading_of = {flag: heading for heading in groups for flag in groups[heading].split()}
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *groups)}
        for parameter in self.get_params(ctx):
            plain = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                sections[heading_of.get(parameter.opts[0], plain)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
