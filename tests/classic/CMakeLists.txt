add_executable(classic main.cpp)
share_engine(classic)
add_test(NAME classic COMMAND classic)
add_test(NAME classic_further COMMAND classic further)
