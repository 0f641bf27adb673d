# The dependencies. To run the workflow from this environment, add the package: pip install .
name: vinemeff
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.12
  - pip
  - pip:
      - bgen==1.10.3
      - cyvcf2==0.35.0
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pgenlib==0.95.1
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pyvinecopulib==1.0.1
      - pyyaml==6.0.5
      - rich==15.0.0
      - rocrate==0.16.0
      - scipy==1.17.1
      - snakemake[reports]==9.27.1
      - snakemake-executor-plugin-slurm==2.8.0
      - threadpoolctl==3.8.0
