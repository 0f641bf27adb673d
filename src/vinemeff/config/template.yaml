# Settings for `vinemeff run`. The values shown are the defaults, and an empty key means its
# default. Relative paths start at this file.

output: results
alpha: 0.05               # the accepted chance of one or more false positives
seed: 1

data:
  path: example.csv       # a table, or a .bed, .pgen or VCF file; for genotypes also a list, or chr*.bed
  id_column:              # name it if it is not found by itself
  features_in: columns    # rows, for an expression matrix with a column per sample
  samples:                # a table (or a list) with outcome and covariates, joined on ID
  outcomes:               # a table of many outcomes, such as a phenotype BED
  ignore: []              # numeric columns that are not features
  measured: []            # columns that are data, though they look like IDs or annotation
  missing_values: []      # further words or numbers that mean missing: [Filtered, "<LOD", -999]
  normalize: none         # for a table of counts or amounts: log | counts | clr
  sheet:                  # of a workbook, if more than one holds a table of numbers
  missing: auto           # gaps in features: observed (tables) | mean (genotypes) | drop-samples | error
  header:                 # true or false, if the table leaves it open
  decimal:                # "." or ",", if the table leaves it open
  encoding:               # of text that is not Unicode, such as cp1251 or gbk; else Windows-1252
  min_maf: 0.01           # genotypes: rarer variants have unreliable p-values
  window: 1000            # genotypes: the variants in one vine, and the most in one block
  dependence_samples: auto # genotypes: how many samples steps 1 to 4 use; a number, or all
  keep:                   # a file of the samples to keep, as for PLINK
  remove:                 # a file of samples to leave out
  extract:                # a file of the variants or features to test
  exclude:                # a file of those to leave out
  regions: []             # such as 22:17400000-17650000, a whole chromosome, or a BED file
  results:                # another tool's results, to decide on its p-values: a file, a list, or a
                          # pattern, in which {outcome} names each trait: gwas.{outcome}.regenie
  outcome_column:         # where one file has the rows of several traits
  discovery:              # for a replication: the hits to test, each in the direction it had there
  p_column:               # their column of p-values, if the format is unknown or has several
  feature_column:         # their column of names, if it is not found by itself
  results_rows:           # their test or trait, if they have rows for several: ADD, or COLUMN=VALUE
  p_scale: auto           # or p | -log10 | log10 | -ln | ln | z
  chromosome_column:      # these too are found by themselves, or given by heading or by number
  position_column:
  effect_allele_column:
  other_allele_column:
  effect_column:
  standard_error_column:
  sample_size_column:
  frequency_column:

test:
  kind:                   # regression if there is an outcome, anova if that has three or more
                          # levels, cox with an event, else t.
                          # Also logistic | poisson | welch | wilcoxon | z | custom.
                          # external is another tool's: with data.results, or for a threshold alone
  alternative: two-sided  # or greater, less
  outcome:                # a column of numbers or of groups; or a list of columns
  outcomes: []            # the same as a list in outcome
  cis_window:             # with data.outcomes: base pairs on each side of an outcome's interval
  covariates: []          # columns to adjust for, of numbers or of groups; also "PC*"
  categorical: []         # covariates whose numbers are labels, as of batches or pairs
  condition: []           # variants to take as covariates
  reference:              # the outcome's baseline level; else the first alphabetically
  contrasts: []           # dunnett (each group against reference) | tukey | ["high - low", ...]
  interaction:            # a column; the test is of its product with what is otherwise tested
  baselines:              # each feature's own covariate: "{feature}_0", or a mapping of names
  event: []               # a column that says whose outcome, a time, ended in the event
  response: auto          # feature | outcome: which of them the model explains
  genetic_models: [additive]  # and dominant, recessive; one threshold covers all
  kinship:                # for related samples: loco (the most power), genotypes, or a file
  variance: auto          # equal (classical) | unequal (spread may differ with the outcome); auto chooses
  subject:                # the column that says which samples belong together: a person, litter or cage
  p_values: auto          # model (classical) | calibrated (each feature's own tail); auto chooses
  transform: none         # rank-normal, for a skewed or heavy-tailed outcome
  mu: 0                   # z, t: the null mean; a number, or a file of feature and value
  sd: 1                   # z: the known standard deviation; likewise
  statistic:              # custom: "module:function", from one feature's values to a number
  statistic_folder:       # custom: where that module is, if not beside this file
  distribution:           # custom: its null in scipy.stats, such as norm or t(29)

vine:
  families: auto          # or a list of pyvinecopulib families, such as [gaussian, student, tll]
  structure: auto         # dissmann or star; auto takes a star where the vine is the null
  truncation:             # the number of trees, or auto; empty is 2, and auto for a star

blocks:
  method: vine            # fixed is faster, and as good where neighbours are the dependent ones
  count:                  # the number of blocks; or
  size:                   # their targeted size; with neither, 500. Larger blocks gain power
  path:                   # method: file; a table of feature and block
  leftovers: auto         # features that no block reached: random (the paper) or nearest

null_model:
  kind: auto              # vine | vine-resample | vine-direct | rotation | permutation
  precision:              # the relative standard error wanted on M_eff: 0.01, or 0.05 in cis

meff:
  order: full             # 1 is Šidák, 2 is the paper; full has the most power
  optimized: true         # condition each test on its closest predecessors
  bound: product          # union needs no assumption, for a threshold about 2.5% stricter
  between_blocks: auto    # independent (the paper's sum) | exact; auto is exact for a table
  step_down: false        # true lets the step-down p-values decide, which never find less

audit:
  permutations: auto      # 20,000 where that is cheap, never under 2,000; 0 turns the audit off
  on_failure: permutation # or warn, to keep a threshold that the audit found too lenient
  share_of_features: auto # of a biobank, the share that the audit covers; 1 is all

decisions:
  rows: auto              # with several outcomes, all or a largest p-value; auto keeps the findings

loci:
  r2: 0.1                 # a significant variant joins a stronger one from this r²,
  distance: 1000000       # and within so many base pairs
