#pragma once

#include <rklqr/judge/row_scan.hpp>
#include <rklqr/refinement/error_estimate.hpp>
#include <rklqr/refinement/junction_search.hpp>

namespace rklqr::detail {

/// What the peaks of the rows between the stages mean for the control's error, and for the junctions.
template <std::floating_point T>
class RowPeaks {
 public:
  RowPeaks(const Result<T>& result, const Activity<T>& activity, RowProbe<T>& probe, const T* size)
      : result_(result),
        path_(result.path),
        activity_(activity),
        rows_(activity.rows),
        probe_(probe),
        size_(size) {}

  /// Charges each excess to its step, and gives the search the touch points that no stage saw. `noise` is the
  /// states' relative error. Returns the largest error, in the sense of the tolerance.
  [[gnu::noinline]] T run(T noise, ErrorEstimate<T>& estimate, JunctionSearch<T>& search) {
    noise_ = std::max(noise, RowScan<T>::rounding);
    RowScan<T> scan(path_, rows_, probe_, activity_.scales.all_terms(), size_);
    for (const Peak<T>& peak : scan.run(/*control_bounds=*/true)) {
      charge(peak, estimate, search);
      if (!rows_[peak.row].on_control_bound() && !rows_[peak.row].soft())
        excess = std::max(excess, peak.excess);
    }
    return error_;
  }

  T excess = 0;       // the largest over a row that the solution must keep, relative to its terms
  Breach<T> deepest;  // where the path goes through the inside of an obstacle, if it does

 private:
  [[nodiscard]] bool near_active(const Peak<T>& peak) const {
    const Index c = peak.row;
    const Index k = path_.mesh.locate(peak.offset);
    for (Index j = std::max<Index>(k - 1, 0); j <= std::min(k + 1, path_.mesh.steps() - 1); ++j) {
      if (activity_.active_in(j, c) || path_.mesh[j].junction)
        return activity_.active_in(j, c) || std::abs(peak.excess) < std::sqrt(noise_);
    }
    return false;
  }

  [[gnu::cold]] void charge(const Peak<T>& peak, ErrorEstimate<T>& estimate, JunctionSearch<T>& search) {
    // The solution clamps its controls, and an undetermined step's are not promised.
    if (rows_[peak.row].on_control_bound() && path_.mesh[path_.mesh.locate(peak.offset)].undetermined) return;
    if (rows_[peak.row].soft() && activity_.broken_in(path_.mesh.locate(peak.offset), peak.row)) return;
    const bool deep = peak.depth > 0;
    T error = deep ? peak.depth : peak.excess;
    T& own = estimate.error_in(path_.mesh.locate(peak.offset));
    own = std::max(own, error);
    if (deep) deepest = {peak.row, path_.mesh[0].time + peak.offset, peak.value};
    if (deep || (peak.excess > noise_ && !near_active(peak))) {
      // A boundary arc of length l is missed by about l^2, and changes the control by l.
      if (!rows_[peak.row].mixed) error = std::max(error, std::sqrt(error));
      if (!deep && activity_.influence(peak.row).order >= 2) search.add_touch(peak.row, peak.offset, result_);
      own = std::max(own, error);
    }
    error_ = std::max(error_, error);
  }

  const Result<T>& result_;
  const Interpolant<T>& path_;
  const Activity<T> activity_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const T* size_;  // of each entry of x and u
  T noise_ = 0, error_ = 0;
};

}  // namespace rklqr::detail
