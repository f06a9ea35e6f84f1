"""The one reader of users' files. It needs no database. `reader` takes a file through these steps.

Open it           formats, encodings, delimited, workbooks, survey, old_workbooks, parquet; into a `grid` of `columns`
Find its table    header, ends, narrowing
Name its columns  names, headings, layout, wide, blocks; `vendors` and `holdings` know where headings alone mislead
Read its cells    cells, dates, numbers, pairs
Check its rows    checks, periods, midnights, identifiers, faulty_rows; `remedies` finds the option that would mend a fault

Messages name options as the command line does. `advice` puts them in the words of any other place.
"""
