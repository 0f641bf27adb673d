usage:
  mandatory-flags:
    desc: The workflow needs the vinemeff package in Snakemake's environment.
    flags: ""
  software-stack-deployment:
    conda: true
  report: true
