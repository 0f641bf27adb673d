"""How large an input may be. docs/details.md lists these, and a test keeps the two alike."""

# A methylation array with a column for each of 950,000 probes has lines of about 20 MB.
LONGEST_LINE_BYTES = 100_000_000
MOST_COLUMNS = 5_000_000
# A remark in a spreadsheet has a few. An unclosed quotation mark takes all that follow.
MOST_LINES_IN_A_CELL = 100
# A kinship matrix that is mostly zeros packs a thousandfold, but unpacks to at most 1.5 GB.
MOST_FREELY_UNPACKED_BYTES = 2_000_000_000
MOST_PACKING = 500
# The tests sum fourth powers, and double precision spans 1e-308 to 1e308.
LARGEST_VALUE = 1e70
SMALLEST_RANGE = 1e-70
# A list of 20,000 outcomes takes 0.4 MB, and the config's own keys lie four deep.
LONGEST_CONFIG_BYTES = 2_000_000
DEEPEST_CONFIG = 20
MOST_CONFIG_VALUES = 1_000_000
# All pairs of 20 groups are 190 contrasts, and each is a model of its own.
MOST_CONTRASTS = 200
# The default precision takes some thousands, and one of 0.001 up to ten million.
MOST_DRAWS = 20_000_000
# The factor of a sparse kinship takes about 100 bytes for each entry while it is computed.
MOST_KINSHIP_ENTRIES = 20_000_000
