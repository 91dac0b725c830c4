find_package(benchmark REQUIRED)
include(peers.cmake)
add_compile_options(-O3 -march=native)

add_executable(work_precision work_precision.cpp baseline.cpp rklqr_contenders.cpp)
add_executable(riccati riccati.cpp)
add_executable(scaling scaling.cpp)
add_executable(mpc_latency mpc_latency.cpp)
add_executable(default_method default_method.cpp)
foreach(program work_precision riccati scaling mpc_latency default_method)
  target_link_libraries(${program} PRIVATE rklqr::rklqr)
endforeach()
target_link_libraries(scaling PRIVATE benchmark::benchmark)

if(TARGET peer::acados)
  target_sources(work_precision PRIVATE acados_driver.cpp)
  target_compile_definitions(work_precision PRIVATE HAVE_ACADOS)
  target_link_libraries(work_precision PRIVATE peer::acados)
endif()
if(TARGET peer::hpipm)
  target_sources(riccati PRIVATE hpipm_driver.cpp)
  target_compile_definitions(riccati PRIVATE HAVE_HPIPM)
  target_link_libraries(riccati PRIVATE peer::hpipm)
endif()

get_target_property(eigen_include Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
add_custom_target(compile_time
  ${CMAKE_COMMAND} -E time ${CMAKE_CXX_COMPILER} -std=c++20 -O2 -I${PROJECT_SOURCE_DIR}/include -I${eigen_include}
  ${PROJECT_SOURCE_DIR}/examples/first_program.cpp -o first_program VERBATIM)
