#pragma once

#include <algorithm>
#include <utility>

namespace rklqr::detail {

/// While it lives, this thread's look-ups round the corners of each linear table that has been
/// differentiated. A table cannot tell a plain x from t, so those of t alone, which never are, stay as they
/// are.
class CornerRounding {
 public:
  /// `share` is of the shorter piece beside a knot, on each side of it.
  explicit CornerRounding(double first_share) : share(first_share), outer_(std::exchange(current, this)) {}
  CornerRounding(const CornerRounding&) = delete;
  CornerRounding& operator=(const CornerRounding&) = delete;
  ~CornerRounding() { current = outer_; }

  /// For one argument of a table, which is known by its grid.
  static double share_for(const void* grid, bool differentiated) {
    if (current == nullptr) return 0;
    const void** end = current->grids_ + current->count_;
    if (std::find(current->grids_, end, grid) != end) return current->share;
    if (!differentiated || current->count_ == most_grids) return 0;
    current->grids_[current->count_++] = grid;
    return current->share;
  }

  [[nodiscard]] bool has_corners() const { return count_ > 0; }

  double share;

 private:
  /// Any further ones keep their corners.
  static constexpr int most_grids = 64;

  static inline constinit thread_local CornerRounding* current = nullptr;

  CornerRounding* outer_;
  const void* grids_[most_grids];
  int count_ = 0;
};

}  // namespace rklqr::detail
