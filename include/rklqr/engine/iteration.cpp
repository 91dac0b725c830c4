#include <rklqr/engine/engine.hpp>

namespace rklqr::detail {
RKLQR_ENGINE_ITERATION(template)
}  // namespace rklqr::detail
