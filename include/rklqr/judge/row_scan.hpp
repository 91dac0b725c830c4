#pragma once

#include <rklqr/constraints/row_probe.hpp>

namespace rklqr::detail {

/// A row at the top of a peak.
template <std::floating_point T>
struct Peak {
  Index row = 0;
  T offset = 0;
  T excess = 0;  // relative to its terms
  T depth = 0;   // its height over what its slopes there can change, if that shows the inside of an obstacle
  T value = 0;
  T duration = 0;  // for about which it has been broken before
};

/// Finds the peaks of the rows between the stages: by dense samples, and then by climbing each.
template <std::floating_point T>
class RowScan {
 public:
  /// A relative excess below this is rounding.
  static constexpr T rounding = epsilon_power<T, 3, 4>;

  /// `terms` holds the size of each row's, and `size` the magnitudes of x.
  RowScan(const Interpolant<T>& path, const Rows<T>& rows, RowProbe<T>& probe, const T* terms, const T* size)
      : path_(path), rows_(rows), probe_(probe), terms_(terms), size_(size) {}

  /// Returns those that break their row, or may do so between two samples, in the order of their steps.
  [[gnu::noinline]] const Buffer<Peak<T>>& run(bool control_bounds) {
    const Mesh<T>& mesh = path_.mesh;
    recent_.resize(rows_.size());
    std::fill(recent_.begin(), recent_.end(), Recent{});
    const auto scans = [&](Index c) { return control_bounds || !rows_[c].on_control_bound(); };
    bool any = false;
    for (Index c = 0; c < rows_.size(); ++c) any = any || scans(c);
    for (Index k = 0; k < mesh.steps() && any; ++k) {
      const T share = rows_.of_functions > 0 ? mesh.length(k) / mesh.horizon() : 0;
      const Index count = std::max(samples_in_step, Index(samples_in_horizon * share));
      // The last step also has its end, and a sample beyond that is lower than all.
      const bool last = k + 1 == mesh.steps();
      const View<T> table = sample(k, count, count + (last ? 2 : 0));
      for (Index c = 0; c < rows_.size(); ++c) {
        if (last) table(1 + c, count + 1) = -infinity<T>;
        if (scans(c)) follow(c, table);
      }
    }
    return peaks_;
  }

 private:
  static constexpr T samples_in_horizon = 2048;
  static constexpr Index samples_in_step = 16;
  /// The golden sections of a peak, which find a wall of a ten-thousandth of the samples' spacing.
  static constexpr int sections = 20, bound_sections = 8;
  /// An excess of this share of the terms at its own time is a path through an obstacle, and no mere error.
  static constexpr T deep = T(0.01);

  struct Sample {
    T offset = 0, excess = -infinity<T>;
  };
  /// Of a row: its last two samples, and the offset where it was last met.
  struct Recent {
    Sample before, top;
    T clear = 0;
  };

  [[nodiscard]] Pack<T> excesses(Index c) const {
    const Pack<T> value = probe_.excess(c) / terms_[c];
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

  /// Lists the peaks of row c among those samples.
  void follow(Index c, const View<T>& table) {
    auto [before, top, clear] = recent_[c];
    for (Index i = 0; i < table.cols; ++i) {
      const Sample now{table(0, i), table(1 + c, i)};
      if (top.excess > before.excess && top.excess >= now.excess &&
          (top.excess > rounding || 2 * top.excess - before.excess - now.excess > rounding)) {
        const Sample highest = summit(c, before.offset, top, now.offset);
        peaks_.append({c, highest.offset, highest.excess, depth(c, highest), highest.excess * terms_[c],
                       now.offset - clear});
      }
      if (now.excess <= 0 && top.excess <= 0) clear = top.offset;
      before = std::exchange(top, now);
    }
    recent_[c] = {before, top, clear};
  }

  /// Golden sections of a peak that is highest so far at `top`.
  [[gnu::noinline]] Sample summit(Index c, T low, Sample top, T high) {
    constexpr T golden = T(0.381966);
    Sample best = top;
    // A bound follows one polynomial, whose peaks are as wide as the samples' spacing.
    const int most = rows_[c].is_bound() ? bound_sections : sections;
    for (int count = 0; count < most && !rows_[c].on_control_bound(); ++count) {
      const bool later = high - best.offset > best.offset - low;
      const T offset = std::lerp(best.offset, later ? high : low, golden);
      const auto [k, fraction] = path_.place_of_offset(offset);
      probe_.evaluate(path_, k, fraction);
      const bool better = excess(c) > best.excess;
      (later == better ? low : high) = better ? best.offset : offset;
      if (better) best = {offset, excess(c)};
    }
    return best;
  }

  T depth(Index c, Sample top) {
    if (top.excess <= rounding * rounding || rows_[c].is_bound() || rows_[c].mixed || rows_[c].soft())
      return 0;
    const auto [k, fraction] = path_.place_of_offset(top.offset);
    probe_.evaluate(path_, k, fraction, Derivatives::first);
    T terms = 0;
    for (Index e = 0; e < path_.n; ++e) terms += std::abs(probe_.slope(c, e)) * size_[e];
    return probe_.value(c) > deep * terms ? std::min<T>(probe_.value(c) / terms, 1) : 0;
  }

  const Interpolant<T>& path_;
  const Rows<T>& rows_;
  RowProbe<T>& probe_;
  const T *terms_, *size_;
  Buffer<Recent> recent_;
  Buffer<Pack<T>> samples_;
  Buffer<Peak<T>> peaks_;
};

}  // namespace rklqr::detail
