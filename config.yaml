# What `snakemake --cores 2` runs in a checkout: the simulated example.
# `vinemeff init` writes a config with every key explained; see also docs/configuration.md.
output: results
alpha: 0.05
data:
  path: docs/example.csv
