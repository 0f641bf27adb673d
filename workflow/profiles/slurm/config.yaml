# Each rule asks for threads, memory and time by the size of its input.
# Add your site's account and partition on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 200
# A retry doubles the memory and the time.
retries: 2
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
