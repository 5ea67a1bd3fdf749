"""Detects identifiers that differ only in case or punctuation.

They stay different, since GTFS says so, but are reported.
"""

import polars as pl

from schemas.findings import Findings


def plain(text: pl.Expr) -> pl.Expr:
    """Returns a text in a form to compare: 'north 1' for 'North-1', 'NORTH1.' and their full-width forms.

    The texts 1-11 and 11-1 stay apart.
    """
    words = text.str.normalize("NFKC").str.to_lowercase().str.extract_all(r"[\p{L}\p{M}]+|\p{N}+").list.join(" ")
    return pl.when(words != "").then(words).otherwise(text)


def warn_similar(
    rows: pl.DataFrame, column: str, used: pl.Series, file: str, consequence: str, findings: Findings
) -> None:
    """Warns at the first row with each further spelling of a name, wherever one of the spellings is `used`."""
    name = pl.col("name")
    names = rows.select("line", name=column).drop_nulls().sort("line").unique("name", keep="first", maintain_order=True)
    names = names.with_columns(plain=plain(name)).filter(pl.col("plain").is_duplicated())
    similar = names.with_columns(first=name.first().over("plain")).filter(
        name.is_in(used.implode()).any().over("plain"), name != pl.col("first")
    )
    template = f"{column} {{name}} differs from {{first}} only in case or punctuation, so {consequence}."
    findings.each("warning", file, similar, template, "Spell them alike if they are one.")
