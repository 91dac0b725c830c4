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
    recent_.resize(rows_.size());
    std::fill(recent_.begin(), recent_.end(), Recent{});
    for (Index k = 0; k < mesh.steps(); ++k) {
      const T share = rows_.of_functions > 0 ? mesh.length(k) / mesh.horizon() : 0;
      const Index count = std::max(Limit::samples_in_step, Index(Limit::samples * share));
      // The last step also has its end, and a sample beyond that is lower than all.
      const bool last = k + 1 == mesh.steps();
      const View<T> table = sample(k, count, count + (last ? 2 : 0));
      for (Index c = 0; c < rows_.size(); ++c) {
        if (last) table(1 + c, count + 1) = -infinity<T>;
        follow(c, table, estimate, brackets);
      }
    }
    return error_;
  }

  Breach<T> deepest;  // where the path goes through the inside of an obstacle, if it does

 private:
  struct Sample {
    T offset = 0, excess = -infinity<T>;
  };
  /// Of a row: its last two samples, and the offset where it was last met.
  struct Recent {
    Sample before, top;
    T clear = 0;
  };

  [[nodiscard]] Pack<T> excesses(Index c) const {
    const Pack<T> value = probe_.excess(c) / activity_.scales.terms(c);
    return rows_[c].terminal() ? broadcast(-infinity<T>) : value != value ? broadcast<T>(1) : value;
  }
  [[nodiscard]] T excess(Index c) const { return lane_of<T>(excesses(c), 0); }

  /// At the first `total` multiples of 1 / count in step k: a row of offsets, and then one for each row.
  View<T> sample(Index k, Index count, Index total) {
    const Index packs = (total + lanes<T> - 1) / lanes<T>;
    samples_.resize((1 + rows_.size()) * packs);
    for (Index j = 0; j < packs; ++j) {
      const Pack<T> fractions = lane_min((lane_numbers<T>() + T(j * lanes<T>)) / T(count), broadcast<T>(1));
      samples_[j] = path_.mesh[k].offset + fractions * path_.mesh.length(k);
      probe_.evaluate_lanes(path_, k, fractions, std::min(lanes<T>, total - j * lanes<T>));
      for (Index c = 0; c < rows_.size(); ++c) samples_[(1 + c) * packs + j] = excesses(c);
    }
    return {scalars<T>(samples_.data()), 1 + rows_.size(), total, packs * lanes<T>};
  }

  /// Charges the peaks of row c among those samples.
  void follow(Index c, const View<T>& table, ErrorEstimate<T>& estimate, Brackets<T>& brackets) {
    auto [before, top, clear] = recent_[c];
    for (Index i = 0; i < table.cols; ++i) {
      const Sample now{table(0, i), table(1 + c, i)};
      if (top.excess > before.excess && top.excess >= now.excess &&
          (top.excess > Limit::rounding || 2 * top.excess - before.excess - now.excess > Limit::rounding))
        charge(summit(c, before.offset, top, now.offset), now.offset - clear, estimate, brackets);
      if (now.excess <= 0 && top.excess <= 0) clear = top.offset;
      before = std::exchange(top, now);
    }
    recent_[c] = {before, top, clear};
  }

  /// Golden sections of a peak that is highest so far at `top`.
  [[gnu::noinline]] Peak summit(Index c, T low, Sample top, T high) {
    constexpr T golden = T(0.381966);
    Peak best{c, top.offset, top.excess};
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

  [[nodiscard]] bool near_active(const Peak& peak) const {
    const Index c = peak.row;
    const Index k = path_.mesh.locate(peak.offset);
    for (Index j = std::max<Index>(k - 1, 0); j <= std::min(k + 1, path_.mesh.steps() - 1); ++j) {
      if (activity_.active_in(j, c) || path_.mesh[j].bracketed)
        return activity_.active_in(j, c) || std::abs(peak.excess) < std::sqrt(noise_);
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
    if (deep || (peak.excess > noise_ && !near_active(peak))) {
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
  Buffer<Recent> recent_;
  Buffer<Pack<T>> samples_;
};

}  // namespace rklqr::detail
