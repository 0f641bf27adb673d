# The settings of a workflow that was deployed with snakedeploy. Snakemake loads this file itself,
# so paths start at the folder that it runs in. README.md, beside this file, says what to change.
output: results
alpha: 0.05
data:
  path: config/example.csv
