#pragma once

#include <rklqr/refinement/brackets.hpp>
#include <rklqr/refinement/error_estimate.hpp>

namespace rklqr::detail {

/// Checks the rows between the stages: densely, and then at the top of each peak.
template <std::floating_point T>
class RowScan {
  using Limit = ScanThresholds<T>;

 public:
  /// A row at the top of a peak.
  struct Peak {
    Index row = 0;
    T offset = 0;
    T excess = 0;  // relative to its terms
  };

  RowScan(const Result<T>& result, const Activity<T>& activity, RowProbe<T>& probe, const T* size)
      : path_(result.path), activity_(activity), rows_(activity.rows), probe_(probe), size_(size) {}

  /// Charges each excess to its step, and gives the brackets the contacts that no stage saw. `noise` is the
  /// states' relative error. Returns the largest error, in the sense of the tolerance.
  [[gnu::noinline]] T run(T noise, ErrorEstimate<T>& estimate, Brackets<T>& brackets) {
    const Mesh<T>& mesh = path_.mesh;
    noise_ = std::max(noise, Limit::rounding);
    clear_.assign_zero(rows_.size());
    now_.resize(rows_.size());
    samples_.resize(rows_.size());
    recent_.resize(2 * rows_.size());
    std::fill_n(recent_.data(), recent_.size(), -infinity<T>);
    T offsets[2] = {0, 0};  // of the last two samples
    for (Index k = 0; k < mesh.steps(); ++k) {
      const T share = rows_.of_functions > 0 ? mesh.length(k) / mesh.horizon() : 0;
      const Index count = std::max(Limit::samples_in_step, Index(Limit::samples * share));
      const Index end = count + (k + 1 == mesh.steps() ? 2 : 0);
      for (Index i = 0; i < end; ++i) {
        const T fraction = std::min<T>(T(i) / T(count), 1);
        if (i % lanes<T> == 0) sample(k, i, count, std::min(lanes<T>, end - i));
        for (Index c = 0; c < now_.size(); ++c)
          now_[c] = i > count ? -infinity<T> : lane_of<T>(samples_[c], i);
        const T offset = mesh[k].offset + fraction * mesh.length(k);
        for (Index c = 0; c < now_.size(); ++c) {
          if (is_peak(c))
            charge(summit(c, offsets[0], offsets[1], offset), offset - clear_[c], estimate, brackets);
          if (now_[c] <= 0 && recent_[2 * c + 1] <= 0) clear_[c] = offsets[1];
          recent_[2 * c] = std::exchange(recent_[2 * c + 1], now_[c]);
        }
        offsets[0] = std::exchange(offsets[1], offset);
      }
    }
    return error_;
  }

  Breach<T> deepest;  // where the path goes through the inside of an obstacle, if it does

 private:
  [[nodiscard]] Pack<T> excesses(Index c) const {
    const Pack<T> value = probe_.excess(c) / activity_.scales.terms(c);
    return rows_[c].terminal() ? broadcast(-infinity<T>) : value != value ? broadcast<T>(1) : value;
  }
  [[nodiscard]] T excess(Index c) const { return lane_of<T>(excesses(c), 0); }

  /// Some of the `count` samples of step k, from the `first` on.
  void sample(Index k, Index first, Index count, Index live) {
    Pack<T> fractions{};
    for (Index lane = 0; lane < live; ++lane)
      scalars<T>(&fractions)[lane] = std::min<T>(T(first + lane) / T(count), 1);
    probe_.evaluate_lanes(path_, k, fractions, live);
    for (Index c = 0; c < samples_.size(); ++c) samples_[c] = excesses(c);
  }

  [[nodiscard]] bool is_peak(Index c) const {
    const T top = recent_[2 * c + 1];
    return top > recent_[2 * c] && top >= now_[c] &&
           (top > Limit::rounding || 2 * top - recent_[2 * c] - now_[c] > Limit::rounding);
  }

  /// Golden sections of a peak that is highest so far at `top`.
  [[gnu::noinline]] Peak summit(Index c, T low, T top, T high) {
    constexpr T golden = T(0.381966);
    Peak best{c, top, recent_[2 * c + 1]};
    for (int count = 0; count < Limit::sections && !rows_[c].is_bound(); ++count) {
      const bool later = high - best.offset > best.offset - low;
      const T offset = std::lerp(best.offset, later ? high : low, golden);
      const auto [k, fraction] = path_.place_of_offset(offset);
      probe_.evaluate(path_, k, fraction);
      const bool better = excess(c) > best.excess;
      (later == better ? low : high) = better ? best.offset : offset;
      if (better) best = {c, offset, excess(c)};
    }
    return best;
  }

  [[nodiscard]] bool near_active(Index c, T offset) const {
    const Index k = path_.mesh.locate(offset);
    for (Index j = std::max<Index>(k - 1, 0); j <= std::min(k + 1, path_.mesh.steps() - 1); ++j) {
      if (activity_.active_in(j, c) || path_.mesh[j].bracketed)
        return activity_.active_in(j, c) || std::abs(recent_[2 * c + 1]) < std::sqrt(noise_);
    }
    return false;
  }

  /// The peak's height over what its slopes there can change. It is large only well inside an obstacle.
  T depth(const Peak& peak) {
    if (peak.excess <= 0 || rows_[peak.row].is_bound() || rows_[peak.row].mixed) return 0;
    const auto [k, fraction] = path_.place_of_offset(peak.offset);
    probe_.evaluate(path_, k, fraction, Derivatives::first);
    T terms = 0;
    for (Index e = 0; e < path_.n; ++e) terms += std::abs(probe_.slope(peak.row, e)) * size_[e];
    return peak.excess > Limit::rounding * Limit::rounding ? std::min<T>(probe_.value(peak.row) / terms, 1)
                                                           : 0;
  }

  /// The row has been broken for about `duration` before the peak.
  [[gnu::cold]] void charge(const Peak& peak, T duration, ErrorEstimate<T>& estimate, Brackets<T>& brackets) {
    // The solution clamps its controls, and a loose step's are not promised.
    if (rows_[peak.row].on_control_bound() && path_.mesh[path_.mesh.locate(peak.offset)].loose) return;
    if (rows_[peak.row].soft() && activity_.broken_in(path_.mesh.locate(peak.offset), peak.row)) return;
    const T inside = rows_[peak.row].soft() ? 0 : depth(peak);
    const bool deep = inside > Limit::deep;
    T error = deep ? inside : peak.excess;
    T& own = estimate.error_in(path_.mesh.locate(peak.offset));
    own = std::max(own, error);
    if (deep) deepest = {peak.row, path_.mesh[0].time + peak.offset, probe_.value(peak.row)};
    if (deep || (peak.excess > noise_ && !near_active(peak.row, peak.offset))) {
      // A boundary arc of length l is missed by about l^2, and changes the control by l.
      if (!rows_[peak.row].mixed) error = std::max(error, std::sqrt(error));
      brackets.add_missed({peak.offset - duration, peak.offset + duration, peak.row, Contact::touch}, deep);
    }
    error_ = std::max(error_, error);
  }

  const Interpolant<T>& path_;
  const Activity<T> activity_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const T* size_;  // of each entry of x and u
  T noise_ = 0, error_ = 0;
  Buffer<T> recent_, now_;   // each row's last two samples, and its present one
  Buffer<Pack<T>> samples_;  // its present one and the next few
  Buffer<T> clear_;          // the offset where it was last met
};

}  // namespace rklqr::detail
