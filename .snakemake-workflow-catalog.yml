usage:
  mandatory-flags:
    desc: The workflow needs the vinemeff package in Snakemake's environment, and a config.
    flags: --configfile config.yaml
  software-stack-deployment:
    conda: true
  report: true
