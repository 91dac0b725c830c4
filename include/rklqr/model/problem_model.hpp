#pragma once

#include <rklqr/model/added_functions.hpp>

namespace rklqr::detail {

template <class T, class S>
[[gnu::noinline]] void copy_dynamics(const MatrixView<S>& a, const MatrixView<S>& b, LinearFunction<T>& to) {
  for (Index r = 0; r < to.outputs; ++r) {
    for (Index v = 0; v < to.inputs; ++v) to(r, v) = T(v < to.outputs ? a(r, v) : b(r, v - to.outputs));
  }
}

/// Copies the symmetric part of `weights`, and `reference`, to the variables from `first` on.
template <class T, class S>
[[gnu::noinline]] void copy_weights(const MatrixView<S>& weights, const MatrixView<S>& reference, Index first,
                                    Index count, QuadraticFunction<T>& to) {
  for (Index i = 0; i < count; ++i) {
    to.reference(first + i) = T(reference(i, 0));
    for (Index j = 0; j <= i; ++j)
      to.set_weight(first + i, first + j, T((weights(i, j) + weights(j, i)) / 2));
  }
}

/// From this many variables on, a Hessian by differences costs more than the Gauss-Newton steps that it
/// saves.
inline constexpr Index least_costly_size = 10;

/// The Model of a user's problem, which must outlive it.
template <AnyProblem P>
class ProblemModel : public Model<typename P::Scalar> {
  using T = typename P::Scalar;
  using Dynamics = Written<decltype(P::dynamics)>;

  template <Role R, int Outputs, class F>
  using FunctionOf = decltype(make_function<T, R, P::nx, takes_control(R) ? P::nu : 0, Outputs>(
      std::declval<const F&>(), 0, 0, 0));

 public:
  explicit ProblemModel(const P& problem)
      : Model<T>{.n = size_or(P::nx, problem.detail_sizes.states),
                 .m = size_or(P::nu, problem.detail_sizes.controls),
                 .equalities = size_or(P::nc, problem.detail_sizes.constraints)},
        problem_(problem),
        dynamics_(make_function<T, Role::dynamics, P::nx, P::nu, P::nx>(written(problem.dynamics), this->n,
                                                                        this->m, this->n)),
        running_(make_function<T, Role::running, P::nx, P::nu, 1>(problem.cost, this->n, this->m, 1)),
        terminal_(make_function<T, Role::terminal, P::nx, 0, 1>(problem.cost, this->n, 0, 1)),
        constraint_(make_function<T, Role::constraint, P::nx, 0, P::nc>(problem.terminal_constraint, this->n,
                                                                        0, this->equalities)),
        added_(problem, *this, own_constraint()) {
    this->costly = is_wrapped<Dynamics> && this->size() >= least_costly_size;
    this->dynamics = &dynamics_;
    this->running = &running_;
    this->terminal = &terminal_;
    if (this->constraint == nullptr) this->constraint = own_constraint();
    this->differenced = this->largest_noise() > 0;
  }

  /// Reads the problem's present values, without allocating. Returns false if they are refused. A dynamic
  /// number of controls may be 0 only in a phase.
  bool refresh(Message& error, bool in_chain = false) {
    const P& p = problem_;
    const Index states = this->n;
    const Index controls = this->m;
    this->x0 = p.x0.data();
    this->x_min = p.x_min.data();
    this->x_max = p.x_max.data();
    this->u_min = p.u_min.data();
    this->u_max = p.u_max.data();
    this->breakpoints = p.breakpoints.data();
    this->breakpoint_count = static_cast<Index>(p.breakpoints.size());
    this->t0 = p.t0;
    this->tf = p.tf;
    const Index fewest = P::nu == 0 || in_chain ? 0 : 1;
    if (!check_size("x0", P::nx == dynamic ? p.x0.size() : p.detail_sizes.states, states, "states", error) ||
        !check_size("u", p.detail_sizes.controls, controls, "controls", error, fewest) ||
        !check_size("u_min", p.u_min.size(), controls, "controls", error, fewest) ||
        !check_size("u_max", p.u_max.size(), controls, "controls", error, fewest) ||
        !check_size("x_min", p.x_min.size(), states, "states", error) ||
        !check_size("x_max", p.x_max.size(), states, "states", error) ||
        !check_size("x0_free", p.x0_free.size(), states, "states", error) || !added_.check(p, error) ||
        (P::nc != 0 && !check_size("the terminal constraint", p.detail_sizes.constraints,
                                   own_constraint()->outputs, "components", error))) {
      return false;
    }
    if constexpr (is_linear<Dynamics>) {
      if (!check(written(p.dynamics), states, controls, error)) return false;
      copy_dynamics(MatrixView(written(p.dynamics).A), MatrixView(written(p.dynamics).B), dynamics_);
      this->linear_dynamics = true;
    }
    if constexpr (is_quadratic<decltype(P::cost)>) {
      if (!check(p.cost, states, controls, error)) return false;
      copy_weights(MatrixView(p.cost.Q), MatrixView(p.cost.x_ref), 0, states, running_);
      copy_weights(MatrixView(p.cost.R), MatrixView(p.cost.u_ref), states, controls, running_);
      copy_weights(MatrixView(p.cost.M), MatrixView(p.cost.x_ref), 0, states, terminal_);
      const MatrixView cross(p.cost.S);
      for (Index i = 0; i < states; ++i) {
        for (Index v = 0; v < controls; ++v) running_.set_weight(i, states + v, T(cross(i, v)));
      }
      if (controls > 0) this->u_ref = &running_.reference(states);
      this->quadratic = true;
      this->weight_changes = running_.changes();
    }
    return check(static_cast<Model<T>&>(*this), error);
  }

 private:
  Function<T>* own_constraint() {
    if constexpr (P::nc != 0) return &constraint_;
    return nullptr;
  }

  const P& problem_;
  FunctionOf<Role::dynamics, P::nx, Dynamics> dynamics_;
  FunctionOf<Role::running, 1, decltype(P::cost)> running_;
  FunctionOf<Role::terminal, 1, decltype(P::cost)> terminal_;
  FunctionOf<Role::constraint, P::nc, decltype(P::terminal_constraint)> constraint_;
  AddedFunctions<P> added_;
};

}  // namespace rklqr::detail
