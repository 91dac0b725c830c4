add_executable(classic main.cpp)
target_link_libraries(classic PRIVATE rklqr::rklqr)
add_test(NAME classic COMMAND classic)
add_test(NAME classic_further COMMAND classic further)
