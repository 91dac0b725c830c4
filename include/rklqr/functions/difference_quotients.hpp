#pragma once

#include <rklqr/linalg/buffer.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// A function of plain numbers at a fixed time.
template <std::floating_point T>
class Sampler {
 public:
  virtual void sample(const T* z, T* out) = 0;

 protected:
  ~Sampler() = default;
};

/// Derivatives at a point from the values around it. Each variable's step adapts to the scale on which the
/// function varies, which frees the result from units, and stops adapting at the function's noise.
template <std::floating_point T>
class DifferenceQuotients {
 public:
  DifferenceQuotients(Sampler<T>& function, Index inputs, Index outputs)
      : function_(function), inputs_(inputs), outputs_(outputs) {
    for (Buffer<T>* buffer : {&z, &step_, &scale_}) buffer->assign_zero(inputs);
    for (Buffer<T>* buffer : {&value, &terms_}) buffer->assign_zero(outputs);
    around_.resize(4 * outputs);
    entries_.assign_zero((inputs + 1) * outputs);
  }

  /// Central differences over h and 2h, extrapolated to fourth order, in the variables from `first` on.
  [[gnu::noinline]] void find_slopes(Index first) {
    for (Index v = first; v < inputs_; ++v) step_[v] = measure(v, first_step * size(v), column(v));
    sum_terms(first);
    for (Index v = first; v < inputs_; ++v) {
      shrink(v);
      grow(v);
      scale_[v] = std::min(step_[v] / first_step, size(v)) / size(v);
    }
  }

  /// The same from half the calls, to about ten digits, at a point like the last of `find_slopes`.
  [[gnu::noinline]] void find_slopes_quickly(Index first) {
    for (Index v = first; v < inputs_; ++v) {
      const T h = step_[v] = sample_pair(v, quick_step * scale_[v] * size(v), 0);
      for (Index r = 0; r < outputs_; ++r) column(v)[r] = {central(0, r, h), 0, bend(r)};
    }
    sum_terms(first);
    for (Index v = first; v < inputs_; ++v) {
      bool straight = true;
      for (Index r = 0; r < outputs_; ++r) {
        const Entry& entry = column(v)[r];
        const T rise = (std::abs(entry.slope) + terms_[r] / size(v)) * step_[v];
        straight = straight && std::abs(entry.bend) <= most_quick_bend * rise;
      }
      if (straight) continue;
      step_[v] = measure(v, first_step * size(v), column(v));
      shrink(v);
    }
  }

  [[nodiscard]] T slope(Index r, Index v) const { return entries_[v * outputs_ + r].slope; }

  /// An entry of the Hessian of the weighted outputs, after `find_slopes(0)`, or 0 if it is lost in the
  /// noise. f(z + d) + f(z - d) - 2 f(z) = d'Hd, along an axis or a pair of axes.
  [[gnu::noinline]] T curvature(Index v, Index g, const T* weight) {
    const T centre_v = z[v];
    const T centre_g = z[g];
    for (Index side = 0; side < 2 && v != g; ++side) {
      z[v] = centre_v + T(1 - 2 * side) * step_[v];
      z[g] = centre_g + T(1 - 2 * side) * step_[g];
      function_.sample(z.data(), &around_[side * outputs_]);
    }
    z[v] = centre_v;
    z[g] = centre_g;
    T sum = 0;
    for (Index r = 0; r < outputs_; ++r) {
      const T own = v == g ? column(v)[r].bend : (bend(r) - column(v)[r].bend - column(g)[r].bend) / 2;
      if (!(std::abs(own) <= rounding * terms_[r])) sum += weight[r] * own;
    }
    return sum / (step_[v] * step_[g]);
  }

  /// Of the slopes, relative to the terms of their output.
  [[nodiscard]] T noise(bool quick) const { return noise_ / (quick ? quick_step : first_step); }
  /// What looked like noise may have been a kink, so it fades unless it is seen again.
  void fade() { noise_ = std::max(noise_ / 2, rounding); }

  Buffer<T> z, value;  // the caller sets both

 private:
  /// Relative steps that balance the formula's error with rounding, at fourth and at second order.
  static constexpr T first_step = epsilon_power<T, 1, 5> / 2, quick_step = epsilon_power<T, 1, 3> / 2;
  /// Differences over h and 2h that agree to this share give an extrapolation that is right to its square.
  static constexpr T agreement = 2 * epsilon_power<T, 1, 3>;
  /// At second order, the slope may change by this share over the step; the error is about its square.
  static constexpr T most_quick_bend = 16 * epsilon_power<T, 1, 3>;
  /// Of a value, relative to its terms. A function may have more noise, up to the second; beyond that it has
  /// a feature.
  static constexpr T rounding = 4 * epsilon<T>, most_noise = epsilon_power<T, 1, 3> / 8;
  /// These span any units that a user would choose.
  static constexpr T ratio = 16;
  static constexpr int most_shrinkings = 7, most_growths = 5;
  /// A step that moves no output by this share of its terms leaves the slope too few digits.
  static constexpr T faint = root_epsilon<T>;

  /// Differences that agree to this share have found the feature, though its slope may make their error
  /// larger.
  static constexpr T sharp = T(0.1);

  struct Entry {
    T slope;
    T error;  // between the differences over h and 2h
    T bend;   // f(z + h) - 2 f(z) + f(z - h)
  };

  [[nodiscard]] T size(Index v) const { return std::max<T>(std::abs(z[v]), 1); }
  Entry* column(Index v) { return &entries_[v * outputs_]; }
  Entry* spare() { return column(inputs_); }

  /// Returns the step as it was rounded.
  T sample_pair(Index v, T h, Index pair) {
    const T centre = z[v];
    h = (centre + h) - centre;
    for (Index side = 0; side < 2; ++side) {
      z[v] = centre + T(1 - 2 * side) * h;
      function_.sample(z.data(), &around_[(2 * pair + side) * outputs_]);
    }
    z[v] = centre;
    return h;
  }
  [[nodiscard]] T central(Index pair, Index r, T h) const {
    return (around_[2 * pair * outputs_ + r] - around_[(2 * pair + 1) * outputs_ + r]) / (2 * h);
  }
  [[nodiscard]] T bend(Index r) const { return (around_[r] - value[r]) + (around_[outputs_ + r] - value[r]); }

  [[gnu::noinline]] T measure(Index v, T h, Entry* out) {
    h = sample_pair(v, h, 0);
    const T twice = sample_pair(v, 2 * h, 1);
    for (Index r = 0; r < outputs_; ++r) {
      const T narrow = central(0, r, h);
      const T wide = central(1, r, twice);
      out[r] = {(4 * narrow - wide) / 3, std::abs(narrow - wide), bend(r)};
    }
    return h;
  }

  /// An output may be a small difference of large terms, which its slopes reveal.
  void sum_terms(Index first) {
    for (Index r = 0; r < outputs_; ++r) {
      terms_[r] = std::abs(value[r]);
      for (Index v = first; v < inputs_; ++v) {
        const T term = std::abs(slope(r, v)) * (std::abs(z[v]) + step_[v]) + std::abs(column(v)[r].bend);
        if (std::isfinite(term)) terms_[r] += term;
      }
    }
  }

  /// The error as a share of what is allowed.
  [[nodiscard]] T excess(const Entry* entries, Index r, T h) const {
    const Entry& entry = entries[r];
    return relative(entry.error, agreement * (std::abs(entry.slope) + std::abs(entry.bend) / h) +
                                     2 * noise_ * terms_[r] / h);
  }
  [[nodiscard]] Index worst_output(const Entry* entries, T h) const {
    Index worst = 0;
    for (Index r = 1; r < outputs_ && !std::isnan(entries[worst].error); ++r)
      worst = excess(entries, r, h) <= excess(entries, worst, h) ? worst : r;
    return worst;
  }
  [[nodiscard]] bool resolved(const Entry* entries, T h) const {
    return outputs_ == 0 || excess(entries, worst_output(entries, h), h) <= 1;
  }

  void adopt_spare(Index v, T h) {
    std::copy_n(spare(), outputs_, column(v));
    step_[v] = h;
  }

  /// Where h and 2h disagree, the function varies on a smaller scale, ends there, or is noisy.
  void shrink(Index v) {
    T h = step_[v];
    for (int count = 0; count < most_shrinkings && !resolved(column(v), step_[v]); ++count) {
      if (h <= ratio * ratio * rounding * std::abs(z[v])) return;
      h = measure(v, h / ratio, spare());
      const Index r = worst_output(column(v), step_[v]);
      const Entry before = column(v)[r];
      const Entry now = spare()[r];
      const T level = before.error * step_[v] / terms_[r];
      if (!std::isfinite(before.error) || (level > most_noise && now.error < sharp * std::abs(now.slope)) ||
          (now.error < before.error / 2 && (now.slope != 0 || level > most_noise))) {
        adopt_spare(v, h);
      } else if (level <= most_noise) {
        noise_ = std::max(noise_, level);
      }
    }
  }

  /// For a variable in large units that is near 0.
  void grow(Index v) {
    for (int count = 0; count < most_growths; ++count) {
      T effect = 0;
      for (Index r = 0; r < outputs_; ++r) {
        const T change = std::abs(slope(r, v)) * step_[v] + std::abs(column(v)[r].bend);
        effect = worse(effect, relative(change, terms_[r]));
      }
      if (!(effect > 2 * noise_ && effect < faint) || step_[v] < first_step * size(v) / 2) return;
      const T h = measure(v, ratio * step_[v], spare());
      if (!resolved(spare(), h)) return;
      adopt_spare(v, h);
    }
  }

  Sampler<T>& function_;
  const Index inputs_, outputs_;
  Buffer<Entry> entries_;
  Buffer<T> step_, terms_, around_;
  Buffer<T> scale_;  // of each variable's features, as a share of its size
  T noise_ = rounding;
};

}  // namespace rklqr::detail
