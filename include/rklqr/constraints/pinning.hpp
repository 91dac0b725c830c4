#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/linalg/view.hpp>

namespace rklqr::detail {

/// How much a function of the last state changes on the way from x to where the terminal constraint holds;
/// NaN unless that constraint determines it. `constraint` was evaluated nearby, `slope(e)` is the function's
/// gradient, and `size` holds the magnitudes of x.
template <std::floating_point T>
[[gnu::cold]] T change_to_target(const PointEvaluation<T>& constraint, Index count, Index n, const T* size,
                                 const auto& x, const auto& slope) {
  // Each row is a scaled gradient and then a value at x. The function's comes last, and Gram and Schmidt's
  // method takes the constraint's out of it.
  Buffer<T> entries;
  entries.assign_zero((count + 1) * (n + 1));
  const View<T> rows{entries.data(), count + 1, n + 1};
  for (Index c = 0; c < count; ++c) rows(c, n) = constraint.value(c);
  for (Index e = 0; e < n; ++e) {
    const T unit = size[e] > smallest_size<T>() ? size[e] : 1;
    rows(count, e) = slope(e) * unit;
    for (Index c = 0; c < count; ++c) {
      rows(c, e) = constraint.jacobian(c, e) * unit;
      rows(c, n) += constraint.jacobian(c, e) * (x(e) - constraint.input(e));
    }
  }
  const auto square = [&](Index c) { return dot(rows.row(c), rows.row(c), n); };
  Buffer<T> negligible;
  for (Index c = 0; c <= count; ++c) negligible.append(root_epsilon<T> * square(c));
  for (Index c = 0; c < count; ++c) {
    for (Index later = c + 1; later <= count && square(c) > negligible[c]; ++later) {
      const T share = dot(rows.row(c), rows.row(later), n) / square(c);
      for (Index e = 0; e <= n; ++e) rows(later, e) -= share * rows(c, e);
    }
  }
  return square(count) <= negligible[count] ? rows(count, n) : not_a_number<T>;
}

}  // namespace rklqr::detail
