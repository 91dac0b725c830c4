#include "engine.hpp"

namespace rklqr::detail {
RKLQR_SHARE(template)
}  // namespace rklqr::detail
