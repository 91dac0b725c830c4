# A user's project. WAY says how it gets rklqr.
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES CXX)

if(WAY STREQUAL "find_package")
  find_package(rklqr 1.0 REQUIRED)
elseif(WAY STREQUAL "add_subdirectory")
  add_subdirectory(${ROOT} rklqr)
else()
  include(FetchContent)
  FetchContent_Declare(rklqr GIT_REPOSITORY ${URL} GIT_TAG main)
  FetchContent_MakeAvailable(rklqr)
endif()

foreach(property INTERFACE_COMPILE_OPTIONS INTERFACE_COMPILE_DEFINITIONS INTERFACE_LINK_OPTIONS)
  get_target_property(inherited rklqr::rklqr ${property})
  if(inherited)
    message(FATAL_ERROR "rklqr passes on ${inherited}")
  endif()
endforeach()

add_executable(consumer ${ROOT}/examples/first_program.cpp)
target_link_libraries(consumer PRIVATE rklqr::rklqr)
target_compile_options(consumer PRIVATE -Werror=conversion -Werror=sign-conversion -Werror=old-style-cast)
