"""Read tables of gauges, whose layout is not known in advance.

`formats` opens a file as sheets, and `sections` goes through each sheet's tables. For each table,
`outline` finds the `header` and the dates, `preamble` reads the text above, `plan` gives each
column its job, `body` reads the rows, `table` arranges them by station, and `sources` adds names,
units and steps. These steps use the formats in `providers` and the words in `vocabulary`.

A provider whose layout these steps do not know brings one of the `parsers` to rewrite it.
"""
