#pragma once

#include <rklqr/solution/result.hpp>

namespace rklqr::detail {

/// How a solution differs from one on a finer mesh, relative to each variable's size.
template <std::floating_point T>
class PathDifference {
 public:
  /// `size` holds the magnitudes of x and u.
  [[gnu::noinline]] PathDifference(const Result<T>& result, const Interpolant<T>& finer, const T* size) {
    const Interpolant<T>& path = result.path;
    squares_.assign_zero(path.mesh.steps());
    for (Index j = 0; j < finer.mesh.steps(); ++j) {
      const Index k = path.mesh.locate(finer.mesh[j].offset + finer.mesh.length(j) / 2);
      const T middle = finer.mesh.time_in(j, T(0.5));
      const bool promised =
          std::none_of(result.undetermined.begin(), result.undetermined.end(),
                       [middle](Interval<T> span) { return span.begin < middle && middle < span.end; });
      for (Index i = 0; i < finer.basis->count; ++i) {
        const T offset = finer.mesh[j].offset + finer.basis->points[i] * finer.mesh.length(j);
        T weights[max_points];
        path.basis->weights((offset - path.mesh[k].offset) / path.mesh.length(k), weights);
        for (Index v = 0; v < path.n + path.m; ++v) {
          const auto read = [&](T value) { return v < path.n ? value : path.clamp(v - path.n, value); };
          const T gap =
              std::abs(read(path.combine(k, v, weights)) - read(finer.samples(j, v)[i * lanes<T>])) / size[v];
          if (v < path.n) state = worse(state, gap);
          if (v >= path.n && promised) control = worse(control, gap);
          squares_[k] += finer.mesh.length(j) * gap * gap;
        }
      }
    }
    largest_ = *std::max_element(squares_.begin(), squares_.end());
  }

  /// The integral of the squared difference over step k, relative to the largest of those.
  [[nodiscard]] T share(Index k) const { return relative(squares_[k], largest_); }

  T state = 0;
  T control = 0;  // outside the intervals where it is undetermined

 private:
  Buffer<T> squares_;
  T largest_ = 0;
};

}  // namespace rklqr::detail
