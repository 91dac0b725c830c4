# Looks for installed copies of the solvers that the benchmarks compare with; name their prefix in
# CMAKE_PREFIX_PATH. Defines peer::hpipm if HPIPM and BLASFEO are found, and peer::acados if acados is too.
# The files are searched for directly so that installations without CMake package files also work.

find_path(PEER_BLASFEO_INCLUDE_DIR blasfeo_target.h PATH_SUFFIXES blasfeo/include)
find_path(PEER_HPIPM_INCLUDE_DIR hpipm_d_ocp_qp_kkt.h PATH_SUFFIXES hpipm/include)
find_path(PEER_ACADOS_INCLUDE_DIR acados_c/ocp_nlp_interface.h)
find_library(PEER_BLASFEO_LIBRARY blasfeo)
find_library(PEER_HPIPM_LIBRARY hpipm)
find_library(PEER_ACADOS_LIBRARY acados)

# Defines peer::<name> if its files were found and so were the targets that it needs, which follow the name.
function(import_peer name)
  string(TOUPPER "PEER_${name}" prefix)
  if(TARGET peer::${name} OR NOT ${prefix}_INCLUDE_DIR OR NOT ${prefix}_LIBRARY)
    return()
  endif()
  foreach(dependency IN LISTS ARGN)
    if(NOT TARGET ${dependency})
      return()
    endif()
  endforeach()
  add_library(peer::${name} UNKNOWN IMPORTED)
  set_target_properties(peer::${name} PROPERTIES IMPORTED_LOCATION "${${prefix}_LIBRARY}")
  target_include_directories(peer::${name} INTERFACE "${${prefix}_INCLUDE_DIR}")
  target_link_libraries(peer::${name} INTERFACE ${ARGN} $<$<BOOL:${UNIX}>:m>)
endfunction()

import_peer(blasfeo)
import_peer(hpipm peer::blasfeo)
import_peer(acados peer::hpipm)
