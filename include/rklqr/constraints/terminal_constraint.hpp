#pragma once

#include <rklqr/constraints/compliance.hpp>

namespace rklqr::detail {

/// The terminal constraint r(x_N) = 0 at the end of each phase, in a step's model, linearised and stabilised:
///   r + C dx_N = (multiplier - estimate) / (stiffness weight).
/// That is a quadratic term in the terminal cost, so the one sweep solves it. It has a solution whatever the
/// rank of C, and as the stiffness grows the step becomes Newton's.
template <std::floating_point T>
class TerminalConstraint {
 public:
  [[gnu::noinline]] TerminalConstraint(const Model<T>& model, const Mesh<T>& mesh)
      : model_(model), mesh_(mesh), n_(model.n), ends_(std::size_t(model.ends())) {
    if (model.equalities == 0) return;
    compliance_.resize(model.equalities, model.constraint->outputs);
    components_.assign_zero(model.equalities);
    for (Index j = 0; j < model.ends(); ++j) {
      if (count_in(j) > 0) ends_[std::size_t(j)].point.bind(*model.constraint);
      for (Index r = 0; r < count_in(j); ++r) components_[first_in(j) + r].phase = j;
    }
  }

  void prepare(const Discretization<T>& d) {
    if (count() > 0) compliance_.prepare(d);
  }

  [[nodiscard]] Index count() const { return components_.size(); }
  /// The components of phase j follow one another.
  [[nodiscard]] Index first_in(Index j) const {
    return model_.phases.empty() ? 0 : model_.phase(j).first_equality;
  }
  [[nodiscard]] Index count_in(Index j) const {
    return model_.phases.empty() ? model_.equalities : model_.phase(j).equalities;
  }
  [[nodiscard]] Index phase_of(Index c) const { return components_[c].phase; }
  [[nodiscard]] T residual(Index c) const {
    return point(phase_of(c)).value(c - first_in(phase_of(c))) - components_[c].forgiven;
  }
  /// Weights make the residuals comparable: weight r^2 is about twice what it costs to remove r.
  [[nodiscard]] T weight(Index c) const { return components_[c].weight; }
  /// The second derivative of multipliers' r in phase j; zero unless it was asked for and is finite.
  [[nodiscard]] T hessian(Index j, Index e, Index g) const {
    return ends_[std::size_t(j)].curved ? point(j).hessian(e, g) : 0;
  }

  /// Where that of phase j was last evaluated.
  [[nodiscard]] const PointEvaluation<T>& point(Index j) const { return ends_[std::size_t(j)].point; }

  /// Returns whether all is finite.
  bool evaluate(const Trajectory<T>& z, Derivatives derivatives) {
    T sum = 0;
    for (Index j = 0; j < model_.ends(); ++j) {
      if (count_in(j) == 0) continue;
      auto& [at_end, curved] = ends_[std::size_t(j)];
      for (Index e = 0; e < n_; ++e) at_end.input(e) = z.end_state(mesh_.end_of(j) - 1, e);
      for (Index r = 0; r < count_in(j); ++r) at_end.weight(r) = z.multipliers[first_in(j) + r];
      at_end.evaluate(model_.time_for_end(j), derivatives);
      curved = derivatives == Derivatives::second;
      for (Index e = 0; e < n_ && curved; ++e) curved = std::isfinite(at_end.hessian(e, e));
    }
    for (Index c = 0; c < count(); ++c) {
      sum += residual(c);
      for (Index e = 0; e < n_ && derivatives != Derivatives::none; ++e) sum += slope(c, e);
    }
    return std::isfinite(sum);
  }

  /// Sets the weights and `energy`, from the condensed steps. `size` holds the magnitudes of x and u.
  [[gnu::noinline]] void weigh(const Discretization<T>& d, const ControlMetric<T>& metric, const T* size) {
    if (count() == 0) return;
    for (Index j = 0; j < model_.ends(); ++j) {
      if (count_in(j) > 0) compliance_.measure(d, metric, point(j), j, first_in(j), count_in(j));
    }
    T of_unit_controls = 0;
    energy = 0;
    for (Index v = 0; v < d.m; ++v) {
      of_unit_controls += d.mesh.horizon() * metric.typical[v];
      energy += d.mesh.horizon() * metric.typical[v] * size[n_ + v] * size[n_ + v];
    }
    const T usual = std::max(energy, of_unit_controls);
    for (Index c = 0; c < count(); ++c) {
      components_[c].movable = std::sqrt(compliance_[c] * usual) > least_authority * std::abs(residual(c));
      if (components_[c].movable) energy = std::max(energy, residual(c) * residual(c) / compliance_[c]);
    }
    // Beside a residual that they cannot move, controls of the size of rounding set no scale.
    const bool stuck = std::any_of(components_.data(), components_.data() + count(),
                                   [](const Component& own) { return !own.movable; });
    if (energy < (stuck ? least_authority * least_authority * of_unit_controls : smallest_size<T>()))
      energy = of_unit_controls;
    for (Index c = 0; c < count(); ++c) {
      Component& own = components_[c];
      const T terms = std::max(terms_of(c, size), std::abs(residual(c)));
      // Where the controls cannot move a residual by much more than its rounding, they are not asked to.
      const T range =
          own.movable ? compliance_[c] + epsilon<T> * terms * terms / energy : terms * terms / energy;
      own.weight = range > 0 ? 1 / range : 0;
    }
  }

  /// Centres the stabilisation on these multipliers.
  void set_estimate(const T* multipliers) {
    for (Index c = 0; c < count(); ++c) components_[c].estimate = multipliers != nullptr ? multipliers[c] : 0;
  }
  /// Centres it on those of the last step, as the method of multipliers does.
  void improve_estimate() {
    for (Index c = 0; c < count(); ++c) components_[c].estimate = multiplier(c);
  }

  /// Adds estimate' r + stiffness sum of weight r^2 / 2, linearised, to the terminal cost.
  [[gnu::noinline]] void add_to(Condensed<T>& lq, T stiffness, bool with_curvature) {
    stiffness_ = stiffness;
    for (Index c = 0; c < count(); ++c) {
      const View<T> M = lq.end_cost(phase_of(c));
      const T own = penalty(c);
      for (Index e = 0; e < n_; ++e) {
        const T by_e = slope(c, e);
        if (by_e == 0) continue;
        lq.add_end_gradient(phase_of(c), e, by_e * (components_[c].estimate + own * residual(c)));
        for (Index g = 0; g < n_; ++g) M(e, g) += own * by_e * slope(c, g);
      }
    }
    for (Index j = 0; j < model_.ends() && with_curvature; ++j) {
      for (Index i = 0; i < n_ * n_; ++i) lq.end_cost(j)(i / n_, i % n_) += hessian(j, i / n_, i % n_);
    }
  }

  /// Completes a step from z with that of the multipliers, and sets `error`. `size` holds the magnitudes of
  /// x.
  [[gnu::noinline]] void predict(const Trajectory<T>& z, const T* size, Trajectory<T>& step) {
    error = 0;
    for (Index c = 0; c < count(); ++c) {
      T& predicted = components_[c].predicted = residual(c);
      for (Index e = 0; e < n_; ++e)
        predicted += slope(c, e) * step.end_state(mesh_.end_of(phase_of(c)) - 1, e);
      step.multipliers[c] = multiplier(c) - z.multipliers[c];
      // A residual whose states have not had to move is measured by what the controls could do to it.
      const T terms = std::max(terms_of(c, size), std::sqrt(epsilon<T> * compliance_[c] * energy));
      components_[c].terms = std::max(terms, std::abs(predicted));
      error = worse(error, relative(std::abs(predicted), components_[c].terms));
    }
  }

  /// Redundant residuals can contradict one another slightly, as when a unit vector's target has seven digits
  /// or a method keeps its length only nearly. Then y = weight * predicted is a combination that no step
  /// changes. This moves the targets by the least, relative to their terms, that makes y'r zero. It returns
  /// false, and does nothing, if that would take one beyond `tolerance`.
  [[gnu::cold]] bool forgive(T tolerance) {
    T gap = 0;
    T spread = 0;
    const auto y = [this](Index c) { return weight(c) * components_[c].predicted * components_[c].terms; };
    for (Index c = 0; c < count(); ++c) {
      gap += weight(c) * components_[c].predicted * components_[c].predicted;
      spread += y(c) * y(c);
    }
    const auto moved = [&](Index c) {
      return components_[c].forgiven + components_[c].terms * y(c) * gap / spread;
    };
    for (Index c = 0; c < count(); ++c) {
      if (!(std::abs(moved(c)) <= tolerance * components_[c].terms)) return false;
    }
    for (Index c = 0; c < count(); ++c) components_[c].forgiven = moved(c);
    return true;
  }
  void forgive_nothing() {
    for (Index c = 0; c < count(); ++c) components_[c].forgiven = 0;
  }

  /// The largest relative residual where it was last evaluated.
  [[nodiscard]] T present_error() const {
    T worst = 0;
    for (Index c = 0; c < count(); ++c)
      worst = worse(worst, relative(std::abs(residual(c)), components_[c].terms));
    return worst;
  }

  /// The weighted norm of the residuals' terms.
  [[nodiscard]] T norm_of_terms() const {
    T sum = 0;
    for (Index c = 0; c < count(); ++c) sum += weight(c) * components_[c].terms * components_[c].terms;
    return std::sqrt(sum);
  }

  /// The weighted norm of the residuals, to first order, after this share of the step.
  [[nodiscard]] T norm(T length) const {
    T sum = 0;
    for (Index c = 0; c < count(); ++c) {
      const T r = (1 - length) * residual(c) + length * components_[c].predicted;
      sum += weight(c) * r * r;
    }
    return std::sqrt(sum);
  }

  /// The square of the dual norm of the step's multipliers.
  [[nodiscard]] T squared_price() const {
    T sum = 0;
    for (Index c = 0; c < count(); ++c) sum += weight(c) > 0 ? multiplier(c) * multiplier(c) / weight(c) : 0;
    return sum;
  }

  T energy = 0;  // about twice the cost of the controls, or of removing the dearest residual
  T error = 0;   // the largest residual that the step leaves to first order, relative to the states in it

 private:
  struct End {
    PointEvaluation<T> point;
    bool curved = false;
  };
  struct Component {
    Index phase;
    T weight, estimate;
    T terms;       // the size of the states in it
    T forgiven;    // how far its target has been moved
    T predicted;   // r + C dx_N
    bool movable;  // by the controls, to first order; a step's model leaves out the others
  };

  /// Authority that would need controls of 1 over this is the rounding of a zero, such as cos(pi / 2).
  static constexpr T least_authority = epsilon_power<T, 3, 4>;

  [[nodiscard]] T slope(Index c, Index e) const {
    return point(phase_of(c)).jacobian(c - first_in(phase_of(c)), e);
  }
  [[nodiscard]] T penalty(Index c) const { return components_[c].movable ? stiffness_ * weight(c) : 0; }
  [[nodiscard]] T multiplier(Index c) const {
    return components_[c].estimate + penalty(c) * components_[c].predicted;
  }
  [[nodiscard]] T terms_of(Index c, const T* size) const {
    T sum = 0;
    for (Index e = 0; e < n_; ++e) sum += std::abs(slope(c, e)) * size[e];
    return sum;
  }

  const Model<T>& model_;
  const Mesh<T>& mesh_;
  const Index n_;
  std::vector<End> ends_;
  Compliance<T> compliance_;
  Buffer<Component> components_;
  T stiffness_ = 0;
};

}  // namespace rklqr::detail
