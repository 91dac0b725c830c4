add_executable(classic main.cpp solvers.cpp core_set.cpp other_sets.cpp random_set.cpp)
share_engine(classic)
add_test(NAME classic COMMAND classic set=core form=stated seed=0 aim=control tolerance=1e-6 most_failed=1 most_elsewhere=0)
add_test(NAME classic_further COMMAND classic set=further form=stated seed=0 aim=control tolerance=1e-6 most_failed=1 most_elsewhere=0)
