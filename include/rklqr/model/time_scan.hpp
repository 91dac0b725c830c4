#pragma once

#include <rklqr/model/model.hpp>

namespace rklqr::detail {

/// A feature of f, L or a constraint that falls between all the stages of two meshes would escape their
/// comparison. So before the first mesh is chosen, they are sampled in time at one state and control.
template <std::floating_point T>
class TimeScan {
 public:
  static constexpr Index samples = 2048;

  /// Returns whether anything varies. If so, `longest` holds the longest step that sees it, at each sample.
  [[gnu::noinline]] bool run(const Model<T>& model) {
    spacing = (model.tf - model.t0) / samples;
    first_ = model.t0 + spacing / 2;
    bool varies = false;
    Buffer<T> z;
    z.resize(model.size());
    // Away from the start, where a product with a state or control may vanish; then, if that is outside the
    // model's domain, at the start.
    for (const auto member : Model<T>::on_path) {
      Function<T>* function = model.*member;
      if (function == nullptr) continue;
      for (const T distance : {T(0.1), T(0)}) {
        for (Index v = 0; v < model.size(); ++v) z[v] = model.near_start(v, distance);
        if (!function->may_vary(first_, spacing, samples, z.data())) break;
        if (!varies) longest.resize(samples);
        if (!varies) std::fill_n(longest.data(), samples, infinity<T>);
        varies = true;
        if (scan(model, *function, distance)) break;
      }
    }
    return varies;
  }

  T spacing = 0;
  Buffer<T> longest;

 private:
  /// Returns whether all values were finite.
  bool scan(const Model<T>& model, Function<T>& function, T distance) {
    constexpr Index chunk = 64;
    constexpr Index rows = chunk / lanes<T>;
    Buffer<Pack<T>> packs;
    packs.resize((1 + function.inputs + function.outputs) * rows);
    Pack<T>* outputs = &packs[(1 + function.inputs) * rows];
    for (Index j = 0; j < function.inputs * rows; ++j)
      packs[rows + j] = broadcast(model.near_start(j / rows, distance));
    Buffer<T> values;
    values.resize(function.outputs * samples);
    for (Index start = 0; start < samples; start += chunk) {
      for (Index i = 0; i < chunk; ++i) scalars<T>(packs.data())[i] = first_ + T(start + i) * spacing;
      for (Index i = 0; i < chunk && model.ends() > 1; ++i) {
        const Index phase = model.phase_at(scalars<T>(packs.data())[i]);
        for (Index v = 0; v < model.n; ++v)
          scalars<T>(&packs[(1 + v) * rows])[i] = model.near_start(v, distance, phase);
      }
      function.evaluate({rows, lanes<T>, Derivatives::none, packs.data(), &packs[rows], nullptr, outputs,
                         nullptr, nullptr});
      for (Index r = 0; r < function.outputs; ++r)
        std::copy_n(scalars<T>(outputs + r * rows), chunk, &values[r * samples + start]);
    }
    Buffer<bool> declared;  // whether the seven samples from this one on span a breakpoint
    declared.assign_zero(samples);
    for (Index b = 0; b < model.breakpoint_count; ++b) {
      const auto before = Index(std::clamp<T>((model.breakpoints[b] - first_) / spacing, -8, samples + 8));
      for (Index i = std::max<Index>(before - 6, 0); i <= std::min(before + 1, samples - 1); ++i)
        declared[i] = true;
    }
    T sum = 0;
    for (Index r = 0; r < function.outputs; ++r) sum += limit_steps(&values[r * samples], declared);
    return std::isfinite(sum);
  }

  /// A sixth difference grows with the sixth power of the spacing. A step may be six times the spacing at
  /// which it would reach the function's range. Returns the sum of the values.
  T limit_steps(const T* g, const Buffer<bool>& declared) {
    T low = g[0];
    T high = g[0];
    T sum = 0;
    for (Index i = 0; i < samples; ++i) {
      low = std::min(low, g[i]);
      high = std::max(high, g[i]);
      sum += g[i];
    }
    const T time_noise = (high - low) * std::abs(first_) / (samples * spacing);
    const T noise = 256 * epsilon<T> * (std::max(high, -low) + 16 * time_noise);
    const T harmless =
        (high - low) * std::pow(T(24) / samples, T(6));  // it would allow a quarter of the horizon
    for (Index i = 0; i + 6 < samples && high > low; ++i) {
      const T sixth =
          std::abs(g[i] + g[i + 6] - 6 * (g[i + 1] + g[i + 5]) + 15 * (g[i + 2] + g[i + 4]) - 20 * g[i + 3]);
      if (declared[i] || !(sixth > std::max(noise, harmless))) continue;
      const T step = 6 * spacing * std::max<T>(1, std::cbrt(std::sqrt((high - low) / sixth)));
      longest[i + 3] = std::min(longest[i + 3], step);
    }
    return sum;
  }

  T first_ = 0;
};

}  // namespace rklqr::detail
