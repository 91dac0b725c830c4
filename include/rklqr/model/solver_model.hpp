#pragma once

#include <rklqr/functions/step_rate.hpp>
#include <rklqr/model/affine_controls.hpp>
#include <rklqr/model/problem_model.hpp>

namespace rklqr::detail {

/// A user's problem with its free starts and its affine controls marked. The problem must outlive it.
template <AnyProblem P>
class SolverModel : public Model<typename P::Scalar> {
  using T = typename P::Scalar;
  using More = decltype(P::detail_more);
  static constexpr bool discrete = is_discrete<decltype(P::dynamics)>;

 public:
  /// Whether the iteration needs it restated, as a chain of one phase.
  static constexpr bool restated = frees_time<More> || copies_starts<More> || P::nu == 0;
  /// The sizes that the iteration then sees, if they are known at compile time.
  static constexpr int nx = P::nx == dynamic || copies_starts<More> ? dynamic : P::nx + int(frees_time<More>);
  static constexpr int nu = P::nu == 0 ? 1 : P::nu;

  explicit SolverModel(const P& problem)
      : own(problem), problem_(problem), rate_(*own.dynamics), controls_(own) {
    if constexpr (discrete) {
      own.dynamics = &rate_;
      own.period = &rate_.period;
    }
    static_cast<Model<T>&>(*this) = own;
    unknowns_.resize(own.n);
  }

  /// Reads the problem's present values. Returns false if they are refused.
  /// Without `probe` it does not call the user's functions, and so takes no control to be affine.
  bool refresh(Hold chosen, Message& error, bool probe = true) {
    if (discrete && (in_chain || frees_time<More>))
      return error.fail(
          "the dynamics are DiscreteTime, whose steps cannot stretch or form phases: give a fixed horizon, "
          "or continuous dynamics");
    own.hold = discrete ? Hold::zero_order : chosen;
    if (!own.refresh(error, in_chain)) return false;
    if (discrete) own.breakpoint_count = 0;  // each step stands alone anyway
    static_cast<Model<T>&>(*this) = own;
    unknowns_.resize(own.n);
    for (Index e = 0; e < own.n; ++e) unknowns_[e] = problem_.x0_free[e] ? this->free_starts++ : -1;
    this->start_unknown = unknowns_.data();
    if ((own.bounded || own.restricted) && controls_.affine.size() == 0) controls_.bind();
    if (probe && (own.bounded || own.restricted)) find_affine_controls();
    // A first-order hold carries its controls as states, which only rows can bound.
    this->restricted = this->restricted || this->free_starts > 0 || this->affine != nullptr ||
                       (chosen == Hold::first_order && this->bounded);
    return true;
  }

  ProblemModel<P> own;
  bool in_chain = false;
  T delay = 0;  // from its own times to the true ones that are guessed for it there

 private:
  void find_affine_controls() {
    constexpr T looks = AffineControls<T>::looks;
    const bool any =
        controls_.find([this](Index /*look*/, Index v) { return own.near_start(v, 0); },
                       [this](Index look) { return delay + own.time_in(0, (T(look) + T(0.4)) / looks); });
    if (any) this->affine = controls_.affine.data();
  }

  struct NoRate {
    explicit NoRate(Function<T>& /*dynamics*/) {}
  };

  const P& problem_;
  std::conditional_t<discrete, StepRate<T>, NoRate> rate_;
  AffineControls<T> controls_;
  Buffer<Index> unknowns_;
};

}  // namespace rklqr::detail
