# The keys' own defaults are the paper's settings, and they hold in every set-up.
