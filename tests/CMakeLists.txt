find_package(Catch2 REQUIRED)
find_package(Threads REQUIRED)

# The engine and the headers are compiled once, for all programs that are given to `share_engine`. Most of the work
# is done in the engine, so it may be optimised more than they are.
set(RKLQR_ENGINE_FLAGS "" CACHE STRING "Further compiler flags for the engine that the tests share")
target_compile_options(rklqr_engine PRIVATE ${RKLQR_ENGINE_FLAGS})
file(CONFIGURE OUTPUT headers.cpp CONTENT "")
add_library(headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/headers.cpp)
target_link_libraries(headers PRIVATE rklqr::engine Threads::Threads)
target_precompile_headers(headers PRIVATE <rklqr/rklqr.hpp> <Eigen/Dense>)
function(share_engine target)
  target_link_libraries(${target} PRIVATE rklqr::engine Threads::Threads)
  target_precompile_headers(${target} REUSE_FROM headers)
endfunction()

if(RKLQR_EXAMPLES)
  get_directory_property(examples DIRECTORY ../examples BUILDSYSTEM_TARGETS)
  foreach(example IN LISTS examples)
    share_engine(${example})
  endforeach()
endif()

add_library(test_support INTERFACE)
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

# The slowest to compile come first, so that no core waits at the end.
foreach(topic phases must_fail constraints derivatives autodiff robots hard_inputs hold soft recovery tape estimation discrete tables must_solve path switching junctions free_ends
              pontryagin obstacles convergence random_problems judge aim iteration solve ilqr paper order mpc steady_state riccati threads tableau)
  add_executable(${topic}_test ${topic}_test.cpp)
  target_link_libraries(${topic}_test PRIVATE test_support)
  share_engine(${topic}_test)
  add_test(NAME ${topic} COMMAND ${topic}_test)
  set_tests_properties(${topic} PROPERTIES LABELS unit)
endforeach()

# These do most of their work in their own models.
foreach(topic must_fail robots)
  set_source_files_properties(${topic}_test.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS "${RKLQR_ENGINE_FLAGS}")
endforeach()

add_subdirectory(build_checks)
