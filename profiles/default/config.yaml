cores: all
# Every result is moved into place whole, so a killed run can simply be started again.
rerun-incomplete: true
nolock: true
# The default scheduler starts a solver between jobs, which takes longer than the short ones.
scheduler: greedy
