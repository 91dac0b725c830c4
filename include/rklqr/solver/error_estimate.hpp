#pragma once

#include <rklqr/solver/workspace.hpp>

namespace rklqr::detail {

/// The error of a solution over the whole horizon, from one on the mesh with twice its step length.
/// Their difference is the coarser one's error. How much of it the finer one keeps is read, step by step,
/// from how the polynomials' last coefficients fell, so that a rough or unresolved step gets no credit for
/// the order.
template <std::floating_point T>
class ErrorEstimate {
  using V = Pack<T>;

 public:
  /// `w` holds the iterate that `fine` was made from.
  [[gnu::noinline]] void compare(const Workspace<T>& w, const Interpolant<T>& coarse,
                                 const Interpolant<T>& fine, int order, T tolerance, T coarse_iteration_error,
                                 T iteration_error) {
    const Index size = fine.size();
    const Index batches = fine.mesh.batches();
    order_ = order;
    least_ratio_ = std::ldexp(T(1), -order);
    entries_.resize(batches, parts * size);
    values_.resize(2 * fine.basis->count);
    largest_.reset(parts * size);
    for (Index batch = 0; batch < batches; ++batch) {
      compare_batch(coarse, fine, batch);
      add_end_defects(w, fine, batch);
      largest_.add(entries_[batch], 0, parts * size, 1);
    }
    const bool finite = largest_.reduce();
    choose_weights(w, tolerance);
    summarize(fine, order >= w.kernels.scheme.order ? infinity<T> : coarse_iteration_error);
    control += iteration_error;
    // The iteration's error is relative to each control's own size, which says nothing for a zero one.
    if (std::find(&is_zero_[0], &is_zero_[fine.m], true) == &is_zero_[fine.m]) likely += iteration_error / 8;
    if (!finite) control = likely = infinity<T>;
  }

  /// Guesses, from one solution's tails alone, what `compare` would find for its mesh halved.
  [[gnu::noinline]] void forecast(const Workspace<T>& w, const Interpolant<T>& path, int order) {
    const Index nz = path.n + path.m;
    const T* size = w.scales.size.data();
    order_ = order;
    T energy = 0;
    for (Index e = 0; e < path.n; ++e) energy = std::max(energy, size[e] * size[nz + e]);
    steps.resize(path.mesh.batches(), 2);
    for (Index batch = 0; batch < path.mesh.batches() && energy > 0; ++batch) {
      V largest{};
      for (Index j = 0; j < path.size(); j += j + 1 == path.n ? path.m + 1 : 1) {
        const T weight = std::min(1 / size[j], 1024 * size[j < nz ? j + nz : j - nz] / energy);
        largest = lane_max(largest, weight * tail(*path.basis, path.values[batch] + j * path.basis->count));
      }
      steps[batch][0] = largest;
    }
    control = others = 0;
    for (Index k = 0; k < path.mesh.steps(); ++k) {
      // Terms that fall geometrically, by `decay` each, give the next one.
      const T last = energy > 0 ? steps.at(k, 0) : 0;
      const T decay = std::pow(last, 1 / T(order - 1));
      steps.at(k, 1) = std::max(std::ldexp(T(1), -order), std::min(4 * last, T(0.7)));
      steps.at(k, 0) = 3 * last * decay * kept(steps.at(k, 1));
      control = std::max(control, steps.at(k, 0));
    }
  }

  T control = 0;   // a cautious estimate, in the sense of the tolerance
  T likely = 0;    // the same, with less of a margin
  T others = 0;    // a cautious estimate for the state and costate
  Field<T> steps;  // for each step: the error that arises in it, and the ratio by which halving reduced it

 private:
  // What is kept for each step and each entry of x, u and p.
  enum Part : Index { magnitude, difference, at_nodes, ratio, local, defect, parts };

  [[nodiscard]] Index size() const { return weights_.size() / 2; }
  [[nodiscard]] T largest(Part part, Index j) const { return largest_[part * size() + j]; }

  /// The error left, for each unit of difference, if halving multiplies it by `r`; with a safety factor.
  template <class X>
  static X kept(X r) {
    return T(1.5) * r / (1 - r);
  }

  void compare_batch(const Interpolant<T>& coarse, const Interpolant<T>& fine, Index batch) {
    const Lagrange<T>& basis = *fine.basis;
    const Index count = basis.count;
    const Index size = fine.size();
    const T* parents[lanes<T>];
    V half{};  // where each step begins in its parent
    const V live = first_lanes<T>(fine.mesh.live(batch));
    for (Index lane = 0; lane < lanes<T>; ++lane) {
      const Index k = std::min(batch * lanes<T> + lane, fine.mesh.steps() - 1);
      parents[lane] = coarse.samples(k / 2, 0);
      scalars<T>(&half)[lane] = T(k % 2) / 2;
    }
    weight_table_.resize(count * count);
    for (Index i = 0; i < count; ++i) basis.weights(half + basis.points[i] / 2, &weight_table_[i * count]);
    V* parent = values_.data();
    V* out = entries_[batch];
    for (Index j = 0; j < size; ++j) {
      const V* own = fine.values[batch] + j * count;
      for (Index i = 0; i < count; ++i) parent[i] = gather<T>(parents, (j * count + i) * lanes<T>);
      const bool is_control = j >= fine.n && j < fine.n + fine.m;
      const V low = broadcast(is_control ? fine.low(j - fine.n) : -infinity<T>);
      const V high = broadcast(is_control ? fine.high(j - fine.n) : infinity<T>);
      V* gap = parent + count;
      V part[parts] = {};
      V least = own[0];
      V most = own[0];
      for (Index i = 0; i < count; ++i) {
        gap[i] = own[i];
        for (Index l = 0; l < count; ++l) gap[i] -= weight_table_[i * count + l] * parent[l];
        least = lane_min(least, own[i]);
        most = lane_max(most, own[i]);
        part[magnitude] =
            lane_max(lane_abs(lane_min(lane_max(own[i], low), high)), part[magnitude]) + 0 * gap[i];
        part[difference] = lane_max(part[difference], lane_abs(gap[i]));
      }
      // A control's error is hidden only if it is so far beyond a bound that it cannot return between the
      // points.
      const V margin = part[difference] + (most - least) / 4;
      const V shown = most + margin < low || least - margin > high || low == high ? V{} : live;
      // What is already there at the parent's node has come from other steps.
      const V inherited = half == 0 ? gap[0] : gap[count - 1];
      for (Index i = 0; i < count; ++i) part[local] = lane_max(part[local], lane_abs(gap[i] - inherited));
      // The error is of higher order than the tail, so where the tail falls fast it falls faster still.
      const V fall = tail(basis, own) / tail(basis, parent);
      const V r = fall * lane_min(T(0.35) + T(1.3) * fall, broadcast<T>(1));
      part[ratio] = r < T(0.7) ? lane_max(r, broadcast(least_ratio_)) : broadcast(T(0.7));
      part[at_nodes] = lane_abs(inherited);
      part[local] *= kept(part[ratio]);
      if (is_control && count > order_) {
        // A node control that disagrees with the stages, as beside a kink, leaves a term beyond their degree,
        // and halving does not reduce it.
        const V beyond = lane_abs(term(basis, 0, own));
        const V share = 4 * beyond / lane_abs(term(basis, 0, parent));
        part[defect] = 8 * beyond * (share < 1 ? share : V{} + 1);
      }
      for (Index p = 0; p < parts; ++p)
        out[p * size + j] = (p == magnitude ? live : shown) > 0 ? part[p] : V{};
    }
  }

  /// The Chebyshev coefficient that many before the last.
  static V term(const Lagrange<T>& basis, Index from_last, const V* values) {
    V sum{};
    for (Index i = 1; i < basis.count; ++i) sum += basis.tail[from_last][i] * (values[i] - values[0]);
    return sum;
  }

  /// The size of the last two terms that the polynomial resolves; two, because one may pass through zero.
  [[nodiscard]] V tail(const Lagrange<T>& basis, const V* values) const {
    const auto size = [&](Index from_last) { return lane_abs(term(basis, from_last, values)); };
    return basis.count > order_ ? size(0) + size(1) + size(2) / 10 : size(0) + size(1) / 10;
  }

  /// A jump of f or L between a node and the nearest stage looks the same to both meshes. It shows where the
  /// polynomials' slopes at the node miss xdot = f and pdot = -H_x.
  void add_end_defects(const Workspace<T>& w, const Interpolant<T>& fine, Index batch) {
    const Lagrange<T>& basis = w.kernels.plan.coarse;
    if (fine.basis != &basis && w.kernels.plan.passes > 0) return;
    const V h = w.d.linear[batch][w.d.linear.at.h];
    for (Index e = 0; e < 2 * fine.n; ++e) {
      const Index j = e < fine.n ? e : e + fine.m;
      const V* values = fine.values[batch] + j * basis.count;
      const V* slopes = w.path_recovery.end_slopes[batch] + 2 * e;
      V at_start = (e < fine.n ? -h : h) * slopes[0];
      V at_end = (e < fine.n ? -h : h) * slopes[1];
      for (Index i = 0; i < basis.count; ++i) {
        at_start += basis.start_slope[i] * (values[i] - values[0]);
        at_end += basis.end_slope[i] * (values[i] - values[0]);
      }
      const V worst = lane_max(basis.points[1] * lane_abs(at_start),
                               (1 - basis.points[basis.count - 2]) * lane_abs(at_end));
      entries_[batch][defect * fine.size() + j] = h > 0 ? worst : V{};
    }
  }

  /// One over the size that each entry's errors are measured against; then the same for its defects.
  void choose_weights(const Workspace<T>& w, T tolerance) {
    const Index n = w.d.n;
    const Index nz = n + w.d.m;
    weights_.assign_zero(2 * (nz + n));
    is_zero_.resize(w.d.m);
    T energy = 0;
    for (Index e = 0; e < n; ++e)
      energy = std::max(energy, largest(magnitude, e) * largest(magnitude, nz + e));
    for (Index j = 0; j < size(); ++j) {
      const T own = largest(magnitude, j);
      // An entry that is all error is zero in truth, and has no relative error.
      if (j >= n && j < nz) {
        const T small = negligible * w.scales.natural[j - n];
        const T rounding =
            w.scales.size[j] > w.recovery.magnitude[j] ? w.scales.size[j] : std::numeric_limits<T>::min();
        is_zero_[j - n] = largest(difference, j) >= 4 * own && own <= std::sqrt(tolerance) * small;
        weights_[size() + j] = weights_[j] = 1 / std::max(is_zero_[j - n] ? small : own, rounding);
      } else if (own > 0) {
        const T partner = largest(magnitude, j < n ? j + nz : j - nz);
        weights_[j] = largest(difference, j) >= own / 2 ? 0 : 1 / own;
        weights_[size() + j] = energy > 0 ? std::min(1 / own, 1024 * partner / energy) : 0;
      }
    }
  }

  /// Fills `steps`. Returns the slowest ratio among the steps whose error matters.
  T summarize_steps(Index batches) {
    steps.resize(batches, 2);
    V slowest = broadcast(least_ratio_);
    for (Index batch = 0; batch < batches; ++batch) {
      const V* entry = entries_[batch];
      V own{};
      V own_ratio = broadcast(least_ratio_);
      for (Index j = 0; j < size(); ++j) {
        const V r = entry[ratio * size() + j];
        const V arises = lane_max(weights_[j] * entry[local * size() + j],
                                  weights_[size() + j] * entry[defect * size() + j]);
        own_ratio = arises > own ? r : own_ratio;
        own = lane_max(own, arises);
        const auto matters = 16 * entry[local * size() + j] > kept(r) * largest(difference, j);
        if (weights_[j] > 0) slowest = matters ? lane_max(slowest, r) : slowest;
      }
      steps[batch][0] = own;
      steps[batch][1] = own_ratio;
    }
    return max_of<T>(slowest);
  }

  /// Errors at the nodes come from anywhere, so they fall only as fast as the slowest step that matters. Any
  /// beyond what is `expected` of the coarser mesh may be rounding, which does not fall at all.
  void summarize(const Interpolant<T>& fine, T expected) {
    const T node_share = kept(summarize_steps(fine.mesh.batches()));
    const T margin = node_share > T(0.25) ? 4 : 2;  // the error of a rough step is erratic
    control = likely = 8 * epsilon<T>;
    others = 0;
    for (Index j = 0; j < size(); ++j) {
      const T inherited = weights_[j] * largest(at_nodes, j);
      const T error =
          weights_[j] * largest(local, j) + std::max(node_share * inherited, inherited - expected);
      if (j >= fine.n && j < fine.n + fine.m) {
        control = std::max({control, margin * error, weights_[j] * largest(defect, j)});
        likely = std::max(likely, T(1.5) * error * (is_zero_[j - fine.n] ? negligible : 1));
      } else {
        others = std::max(others, error);
        control = std::max(control, weights_[size() + j] * largest(defect, j));
        likely = std::max(likely, weights_[size() + j] * largest(defect, j) / 3);
      }
    }
  }

  static constexpr T negligible = T(1) / 1024;  // of its natural size: what a zero control is held to

  Buffer<bool> is_zero_;
  int order_ = 0;
  T least_ratio_ = 0;
  Field<T> entries_;
  Buffer<V> values_, weight_table_;
  Buffer<T> weights_;
  Maxima<T> largest_;
};

}  // namespace rklqr::detail
