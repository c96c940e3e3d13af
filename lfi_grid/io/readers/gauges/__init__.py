"""Tables of gauges.

`formats` opens a file as sheets, and `sections` goes through each sheet's tables. Of one table,
`outline` finds the `header` and the dates, `preamble` reads the text above, `plan` gives each
column its job, `body` reads the rows, `table` arranges them by station, and `sources` adds names,
units and steps. `providers` and `vocabulary` are the knowledge that these steps use.

A provider whose layout these steps do not know brings one of the `parsers` to rewrite it.
"""
