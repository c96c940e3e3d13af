"""A cache of daily values on disk, which also keeps them when their files are moved away.

Models store one compressed map per day, but a threshold needs all days of one cell. So each map is
read once, and the values of the river cells are stored in pieces: files of up to a month or a year
that can be read a few cells at a time.

Each piece records which input files gave its days, and in what state they were. For a day that an
input file still has, a piece is used only if it would give the same result. Once the file has been
removed, the piece is the only copy and fills in for it. The days that a rolling download has
dropped from its start count as removed too.

Start at `cached_record`, which the rest of the package uses. `choosing` decides between pieces and
files, and `pieces` describes the stored format.
"""
