find_package(Catch2 REQUIRED)
find_package(Threads REQUIRED)

add_library(test_support INTERFACE)
target_link_libraries(test_support INTERFACE rklqr::rklqr Threads::Threads)
target_compile_definitions(test_support INTERFACE RKLQR_CATCH_MAJOR=${Catch2_VERSION_MAJOR}
                                                  RKLQR_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
if(Catch2_VERSION_MAJOR GREATER_EQUAL 3)
  target_link_libraries(test_support INTERFACE Catch2::Catch2WithMain)
else()
  add_library(catch_main STATIC support/catch_main.cpp)
  target_compile_options(catch_main PRIVATE -O0)
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
  target_link_libraries(test_support INTERFACE catch_main)
endif()

add_subdirectory(classic)

foreach(topic must_solve must_fail path switching free_ends pontryagin obstacles convergence random_problems iteration solve ilqr paper constraints order autodiff mpc steady_state riccati threads tableau)
  add_executable(${topic}_test ${topic}_test.cpp)
  target_link_libraries(${topic}_test PRIVATE test_support)
  add_test(NAME ${topic} COMMAND ${topic}_test)
  set_tests_properties(${topic} PROPERTIES LABELS unit)
endforeach()

add_subdirectory(build_checks)
