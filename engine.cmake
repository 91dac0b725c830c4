# Defines rklqr::engine, from the headers in rklqr_include_dir. It is compiled in the user's project and with the user's
# flags, because the layout of its data depends on them.
if(TARGET rklqr::engine OR NOT CMAKE_CXX_COMPILER_LOADED)
  return()
endif()

cmake_policy(VERSION 3.20)

add_library(rklqr_engine STATIC EXCLUDE_FROM_ALL ${rklqr_include_dir}/rklqr/engine/iteration.cpp
            ${rklqr_include_dir}/rklqr/engine/solve.cpp ${rklqr_include_dir}/rklqr/engine/kernels.cpp)
add_library(rklqr::engine ALIAS rklqr_engine)
target_link_libraries(rklqr_engine PUBLIC rklqr::rklqr)
target_compile_definitions(rklqr_engine INTERFACE RKLQR_DETAIL_ENGINE)
set_target_properties(rklqr_engine PROPERTIES POSITION_INDEPENDENT_CODE ON)

# Flags such as -march=native are often given to one target. So the engine also takes those of the first that links it.
function(rklqr_follow_first_user)
  set(directories ${CMAKE_SOURCE_DIR})
  while(directories)
    list(POP_FRONT directories directory)
    get_property(targets DIRECTORY ${directory} PROPERTY BUILDSYSTEM_TARGETS)
    foreach(target IN LISTS targets)
      get_target_property(libraries ${target} LINK_LIBRARIES)
      if("rklqr::engine" IN_LIST libraries)
        target_compile_options(rklqr_engine PRIVATE $<TARGET_PROPERTY:${target},COMPILE_OPTIONS>)
        target_compile_definitions(rklqr_engine PRIVATE $<TARGET_PROPERTY:${target},COMPILE_DEFINITIONS>)
        return()
      endif()
    endforeach()
    get_property(below DIRECTORY ${directory} PROPERTY SUBDIRECTORIES)
    list(APPEND directories ${below})
  endwhile()
endfunction()
cmake_language(DEFER DIRECTORY ${CMAKE_SOURCE_DIR} CALL rklqr_follow_first_user)
