# Looks for installed copies of the solvers that the benchmarks compare with; name their prefix in
# CMAKE_PREFIX_PATH. Each that is found, with what it needs, becomes a target such as peer::acados.
# The files are searched for directly so that installations without CMake package files also work.

find_path(PEER_BLASFEO_INCLUDE_DIR blasfeo_target.h PATH_SUFFIXES blasfeo/include)
find_path(PEER_HPIPM_INCLUDE_DIR hpipm_d_ocp_qp_kkt.h PATH_SUFFIXES hpipm/include)
find_path(PEER_ACADOS_INCLUDE_DIR acados_c/ocp_nlp_interface.h)
find_path(PEER_FATROP_INCLUDE_DIR fatrop/fatrop.hpp)
find_path(PEER_IPOPT_INCLUDE_DIR IpIpoptApplication.hpp PATH_SUFFIXES coin coin-or)
find_path(PEER_MUJOCO_INCLUDE_DIR mujoco/mujoco.h)
find_path(PEER_PINOCCHIO_INCLUDE_DIR pinocchio/config.hpp)
find_library(PEER_MUJOCO_LIBRARY mujoco)
find_library(PEER_BLASFEO_LIBRARY blasfeo)
find_library(PEER_HPIPM_LIBRARY hpipm)
find_library(PEER_ACADOS_LIBRARY acados)
find_library(PEER_FATROP_LIBRARY fatrop)
find_library(PEER_IPOPT_LIBRARY ipopt)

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
import_peer(fatrop peer::blasfeo)
import_peer(ipopt)
import_peer(mujoco)

# Its headers are enough, with Boost's.
if(PEER_PINOCCHIO_INCLUDE_DIR AND NOT TARGET peer::pinocchio)
  add_library(peer::pinocchio INTERFACE IMPORTED)
  target_include_directories(peer::pinocchio INTERFACE "${PEER_PINOCCHIO_INCLUDE_DIR}")
  target_compile_definitions(peer::pinocchio INTERFACE BOOST_MPL_CFG_NO_PREPROCESSED_HEADERS
                             BOOST_MPL_LIMIT_LIST_SIZE=30 BOOST_MPL_LIMIT_VECTOR_SIZE=30)
endif()
