# Tests of what compiles and links, rather than of what it computes.
include(docs.cmake)

add_test(NAME layers COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/layers.cmake)

set(strict -Werror=conversion -Werror=sign-conversion -Werror=old-style-cast)

# Two translation units, with neither exceptions nor run-time types.
add_executable(interface interface.cpp interface_constraints.cpp)
target_link_libraries(interface PRIVATE rklqr::rklqr)
target_compile_options(interface PRIVATE -O0 -fno-exceptions -fno-rtti ${strict})
add_test(NAME interface COMMAND interface)

add_executable(neighbours neighbours.cpp)
target_link_libraries(neighbours PRIVATE rklqr::rklqr)
target_compile_options(neighbours PRIVATE -O0)
add_test(NAME neighbours COMMAND neighbours)

# Without Eigen's assertions, and optimised, as in a user's release build.
add_executable(overrun overrun.cpp)
target_link_libraries(overrun PRIVATE rklqr::engine)
target_compile_options(overrun PRIVATE -O2 -DNDEBUG -Wno-array-bounds)
add_test(NAME overrun COMMAND overrun)

foreach(way find_package add_subdirectory FetchContent)
  add_test(NAME consumer_${way}
           COMMAND ${CMAKE_COMMAND} -DWAY=${way} -DROOT=${PROJECT_SOURCE_DIR} -DWORK=${CMAKE_CURRENT_BINARY_DIR}/${way}
                   -DCOMPILER=${CMAKE_CXX_COMPILER} -DEIGEN=${Eigen3_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/consume.cmake)
endforeach()

add_library(mistakes OBJECT mistakes.cpp)
target_link_libraries(mistakes PRIVATE rklqr::rklqr)
target_compile_options(mistakes PRIVATE -O0 -Wno-unused)
get_target_property(eigen_include Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)

set(compile ${CMAKE_CXX_COMPILER} -std=c++20 -I${PROJECT_SOURCE_DIR}/include -I${eigen_include})

# Most of a mistake's time would go into reading the headers.
set(library ${CMAKE_CURRENT_BINARY_DIR}/library.hpp)
file(CONFIGURE OUTPUT ${library} CONTENT "#include <rklqr/rklqr.hpp>\n")
add_test(NAME precompile_for_mistakes COMMAND ${compile} -x c++-header ${library} -o ${library}.gch)
set_tests_properties(precompile_for_mistakes PROPERTIES FIXTURES_SETUP library)

function(add_mistake name flags words)
  set(command ${compile} -fsyntax-only ${flags} ${CMAKE_CURRENT_SOURCE_DIR}/mistakes.cpp)
  add_test(NAME mistake_${name} COMMAND ${CMAKE_COMMAND} "-DCOMMAND=${command}" "-DWORDS=${words}"
                                        -P ${CMAKE_CURRENT_SOURCE_DIR}/first_error.cmake)
  set_tests_properties(mistake_${name} PROPERTIES FIXTURES_REQUIRED library)
endfunction()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS mistakes.cpp)
file(STRINGS mistakes.cpp cases REGEX "defined\\(")
foreach(case IN LISTS cases)
  string(REGEX MATCH "defined\\(([A-Z0-9_]+)\\) +// says (.+)" _ "${case}")
  string(TOLOWER ${CMAKE_MATCH_1} name)
  add_mistake(${name} "-D${CMAKE_MATCH_1};-include;${library}" "${CMAKE_MATCH_2}")
endforeach()
add_mistake(fast_math -ffast-math "add -fno-fast-math")
