rerun-incomplete: true
# The default scheduler solves an integer program before each job, which takes longer than many jobs.
scheduler: greedy
