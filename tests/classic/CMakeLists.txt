add_executable(classic main.cpp solvers.cpp core_set.cpp other_sets.cpp phased_set.cpp random_set.cpp)
share_engine(classic)

# A quick share of the scoreboard. Any wrong ok() fails.
set(as_stated form=stated seed=0)
set(by_default ${as_stated} aim=control tolerance=1e-6 most_failed=1 most_elsewhere=0)
add_test(NAME classic COMMAND classic set=core ${by_default})
add_test(NAME classic_further COMMAND classic set=further ${by_default})
add_test(NAME classic_arcs COMMAND classic problem=container_crane,stirred_tank,singular_regulator,vanderpol_singular,tumour,fishery
                                   seed=0,2 aim=control tolerance=1e-3,1e-6 most_failed=0 most_elsewhere=0)
add_test(NAME classic_cost COMMAND classic ${as_stated} aim=cost tolerance=1e-3 most_failed=2)
add_test(NAME classic_forms COMMAND classic problem=chain,isoperimetric,fuller,goddard,batch_temperature seed=0,1,2
                                    aim=cost tolerance=1e-2,1e-6 most_failed=1)
add_test(NAME classic_phased COMMAND classic set=phased seed=0,1 tolerance=1e-6 most_failed=0 most_elsewhere=0)
add_test(NAME classic_random COMMAND classic random=16 ${as_stated} aim=cost tolerance=1e-6 most_failed=0)
