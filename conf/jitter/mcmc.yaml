name: mcmc
