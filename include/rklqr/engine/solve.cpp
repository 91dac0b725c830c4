#include <rklqr/engine/engine.hpp>

namespace rklqr::detail {
RKLQR_ENGINE_SOLVE(template)
}  // namespace rklqr::detail
