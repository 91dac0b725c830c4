#include <rklqr/engine/engine.hpp>

namespace rklqr::detail {

RKLQR_ENGINE_KERNELS(template)

template <>
bool give_rklqr_engine_the_same_march_flags_as_this_file<register_bytes>() noexcept {
  return true;
}

}  // namespace rklqr::detail
