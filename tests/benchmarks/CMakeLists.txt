find_package(benchmark REQUIRED)
include(peers.cmake)
add_compile_options(-O3 -march=native)

add_executable(work_precision work_precision.cpp baseline.cpp rklqr_contenders.cpp)
add_executable(constrained_race constrained_race.cpp race_problems.cpp race_transcriptions.cpp)
add_executable(riccati riccati.cpp)
add_executable(scaling scaling.cpp)
add_executable(mpc_latency mpc_latency.cpp)
add_executable(default_method default_method.cpp)
add_executable(robots robots.cpp)
add_executable(tables tables.cpp)
add_executable(real_time real_time.cpp)
add_executable(steady_state steady_state.cpp)
add_executable(arm_program EXCLUDE_FROM_ALL arm_program.cpp)
foreach(program work_precision constrained_race riccati scaling mpc_latency default_method robots tables real_time steady_state
                arm_program)
  target_link_libraries(${program} PRIVATE rklqr::engine)
endforeach()
target_link_libraries(scaling PRIVATE benchmark::benchmark)

if(TARGET peer::acados)
  target_sources(work_precision PRIVATE acados_driver.cpp)
  target_sources(real_time PRIVATE acados_real_time.cpp)
  foreach(program work_precision real_time)
    target_compile_definitions(${program} PRIVATE HAVE_ACADOS)
    target_link_libraries(${program} PRIVATE peer::acados)
  endforeach()
endif()

# Adds each of these peers that was found to the program, through its driver.
function(add_peers program)
  foreach(peer IN LISTS ARGN)
    if(TARGET peer::${peer})
      string(TOUPPER ${peer} macro)
      target_sources(${program} PRIVATE ${peer}_driver.cpp)
      target_compile_definitions(${program} PRIVATE HAVE_${macro})
      target_link_libraries(${program} PRIVATE peer::${peer})
    endif()
  endforeach()
endfunction()
add_peers(riccati hpipm)
add_peers(robots mujoco pinocchio)
add_peers(constrained_race fatrop ipopt)

get_target_property(eigen_include Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
set(timed ${CMAKE_COMMAND} -E time ${CMAKE_CXX_COMPILER} -std=c++20 -O2 -I${PROJECT_SOURCE_DIR}/include -I${eigen_include})
set(first_program ${PROJECT_SOURCE_DIR}/examples/first_program.cpp)
set(arm_program ${CMAKE_CURRENT_SOURCE_DIR}/arm_program.cpp)
# With the headers alone, and then as with rklqr::engine.
add_custom_target(compile_time
  COMMAND ${timed} -c ${first_program} -o timed.o
  COMMAND ${timed} -c ${arm_program} -o timed.o
  COMMAND ${timed} -c -DRKLQR_DETAIL_ENGINE ${first_program} -o timed.o
  COMMAND ${timed} -c -DRKLQR_DETAIL_ENGINE ${arm_program} -o timed.o VERBATIM)
