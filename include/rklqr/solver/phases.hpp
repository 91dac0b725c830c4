#pragma once

#include <memory>
#include <rklqr/model/solver_model.hpp>
#include <rklqr/phases/chain.hpp>
#include <rklqr/solver/guess.hpp>

namespace rklqr {
namespace detail {

/// A copy of a phase that the user added. It never changes, so copies of a chain and their solves can share
/// it.
template <std::floating_point T>
struct StoredPhase {
  /// Its functions, for one solve.
  struct Instance {
    virtual ~Instance() = default;
    /// `start` guesses its true start, or is NaN for the first phase. Returns false if the problem is
    /// refused.
    virtual bool state(Hold hold, T start, Statement<T>& statement, Message& error) = 0;
  };

  virtual ~StoredPhase() = default;
  [[nodiscard]] virtual std::unique_ptr<Instance> instantiate() const = 0;
};

/// Its address tells one type of problem from another.
template <class P>
inline constexpr char type_tag = 0;

template <AnyProblem P, class G>
struct PhaseOf final : StoredPhase<typename P::Scalar> {
  using T = typename P::Scalar;

  struct Instance final : StoredPhase<T>::Instance {
    explicit Instance(const PhaseOf& stored) : phase(stored), model(stored.problem) { model.in_chain = true; }
    bool state(Hold hold, T start, Statement<T>& statement, Message& error) override {
      model.delay = std::isnan(start) ? 0 : start - phase.problem.t0;
      statement = {&model, phase.problem.detail_final_time, start_of<T>(phase.guess), &type_tag<P>};
      return model.refresh(hold, error);
    }

    const PhaseOf& phase;
    SolverModel<P> model;
  };

  PhaseOf(const P& given, const G& its_guess) : problem(given), guess(its_guess) {}
  [[nodiscard]] std::unique_ptr<typename StoredPhase<T>::Instance> instantiate() const override {
    return std::make_unique<Instance>(*this);
  }

  P problem;
  std::decay_t<G> guess;
};

/// A copy of a jump or a boundary constraint, whose sizes only the finished chain shows.
template <std::floating_point T>
struct StoredFunction {
  virtual ~StoredFunction() = default;
  [[nodiscard]] virtual std::shared_ptr<Function<T>> instantiate(Index first, Index second,
                                                                 Index outputs) const = 0;
};

template <std::floating_point T, Role R, int Outputs, class F>
struct FunctionOf final : StoredFunction<T> {
  static constexpr int second = R == Role::boundary ? dynamic : 0;

  explicit FunctionOf(F given) : function(std::move(given)) {
    require_callable<R, F, T, dynamic, second, Outputs>();
  }
  [[nodiscard]] std::shared_ptr<Function<T>> instantiate(Index first_size, Index second_size,
                                                         Index outputs) const override {
    const auto make = [&] {
      return make_function<T, R, dynamic, second, Outputs>(function, first_size, second_size, outputs);
    };
    return std::shared_ptr<decltype(make())>(new auto(make()));
  }

  F function;
};

/// All that has been added to a chain.
template <std::floating_point T>
struct StoredChain {
  struct Jump {
    Index phases_before;
    std::shared_ptr<const StoredFunction<T>> map;
  };
  struct Boundary {
    bool equality;
    Index count, declared;  // its components, as given at run time and at compile time
    std::shared_ptr<const StoredFunction<T>> function;
  };

  std::vector<std::shared_ptr<const StoredPhase<T>>> phases;
  std::vector<Jump> jumps;
  std::vector<Boundary> boundaries;
};

}  // namespace detail

/// A chain of problems, each of which starts when the one before it ends. They may have any types and sizes.
template <std::floating_point T = double>
class Phases {
 public:
  using Scalar = T;

  /// Appends a copy of the problem. Only the first phase's t0, x0 and x0_free give a start: any other lasts
  /// its own tf - t0, and its x0 is a guess. `guess` is as for `solve`, and spans the problem's own [t0, tf].
  template <class P, class G = detail::Start<T>>
  Phases& add(const P& problem, const G& guess = {}) {
    static_assert(
        requires { requires detail::AnyProblem<P> && std::same_as<typename P::Scalar, T>; },
        "rklqr: a phase must be a problem from make_problem, in the scalar type of its Phases<T>");
    detail_stored.phases.push_back(std::make_shared<const detail::PhaseOf<P, G>>(problem, guess));
    return *this;
  }

  /// Between two phases: `map(t, x, next)` fills the next one's first state from the last state before.
  template <class F>
  Phases& jump(F map) {
    using Stored = detail::FunctionOf<T, detail::Role::jump, detail::dynamic, F>;
    detail_stored.jumps.push_back(
        {std::ssize(detail_stored.phases), std::make_shared<const Stored>(std::move(map))});
    return *this;
  }

  detail::StoredChain<T> detail_stored;
};

namespace detail {

template <int N, std::floating_point T, class G>
Phases<T> with_boundary(Phases<T> phases, bool equality, G g, Index count) {
  static_assert(N > 0 || N == dynamic,
                "rklqr: give the constraint's number of components, at least one, as in "
                "with_boundary_constraint<2>(phases, g)");
  phases.detail_stored.boundaries.push_back(
      {equality, count, size_or(N, count),
       std::make_shared<const FunctionOf<T, Role::boundary, N, G>>(std::move(g))});
  return phases;
}

}  // namespace detail

/// Requires r = 0, where `g(x_start, x_end, r)` fills r from the first phase's start and the last one's end.
template <int N = 0, std::floating_point T, class G>
[[nodiscard("it returns a new chain: solve that one")]] Phases<T> with_boundary_constraint(
    const Phases<T>& phases, G g, Eigen::Index count = N) {
  return detail::with_boundary<N>(phases, true, std::move(g), count);
}

/// The same with r <= 0.
template <int N = 0, std::floating_point T, class G>
[[nodiscard("it returns a new chain: solve that one")]] Phases<T> with_boundary_inequality(
    const Phases<T>& phases, G g, Eigen::Index count = N) {
  return detail::with_boundary<N>(phases, false, std::move(g), count);
}

}  // namespace rklqr
