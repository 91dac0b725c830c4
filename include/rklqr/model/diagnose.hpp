#pragma once

#include <array>
#include <rklqr/model/model.hpp>
#include <rklqr/problem/message.hpp>

namespace rklqr::detail {

/// Where a function is called.
enum class Site { stages, start, end };

/// One of a model's functions, with the words that messages use for it.
template <class T>
struct NamedFunction {
  Function<T>* function;
  const char* name;
  const char* output;
  bool is_cost = false;
  Site site = Site::stages;
};

/// Those that the model lacks are null.
template <class T>
std::array<NamedFunction<T>, 10> named_functions(const Model<T>& model) {
  return {{{model.dynamics, "the dynamics", model.period != nullptr ? "next" : "xdot"},
           {model.running, "the running cost", "L", true},
           {model.path_inequality, "the path inequality", "r"},
           {model.path_equality, "the path equality", "r"},
           {model.soft_inequality, "the soft path inequality", "r"},
           {model.initial, "the initial cost", "phi", true, Site::start},
           {model.terminal, "the terminal cost", "Phi", true, Site::end},
           {model.constraint, model.constraint_name, "r", false, Site::end},
           {model.terminal_inequality, "the terminal inequality", "r", false, Site::end},
           {model.jump, "the jump", "next", false, Site::end}}};
}

/// Input v of a function as the user names it, x[v] or u[v - n].
struct InputName {
  InputName(Index v, Index states) : letter(v < states ? 'x' : 'u'), index(v < states ? v : v - states) {}
  char letter;
  Index index;
};

/// A time on the solver's clock, and as messages give it.
template <class T>
struct NamedTime {
  T own, shown;
};

/// Returns false, saying which value or derivative it is, if the function is not finite at (t, z).
template <class T>
[[gnu::cold]] bool check_finite(const NamedFunction<T>& named, PointEvaluation<T>& point, Index states,
                                NamedTime<T> time, bool needs_hessian, Message& error) {
  const auto& [function, name, output, is_cost, site] = named;
  const auto [t, shown] = time;
  function->resized_to = -1;
  point.evaluate(t, Derivatives::second);
  if (function->resized_to >= 0) {
    return error.fail(
        "%s gave %s the size %td, but it must keep its size, %td: fill just that many components, or declare "
        "more",
        name, output, function->resized_to, function->outputs);
  }
  for (Index r = 0; r < function->outputs; ++r) {
    const T value = point.value(r);
    if (std::isfinite(value)) continue;
    point.evaluate(t, Derivatives::none, 0);
    if (std::isfinite(point.value(r))) {
      return error.fail(
          "%s left %s[%td] unset at t = %g: assign all of its %td components, and take %s by reference", name,
          output, r, double(shown), function->outputs, output);
    }
    return error.fail(
        "%s gave the value %s[%td] = %g at t = %g: correct the function or a table in it, or give a guess "
        "inside its domain",
        name, output, r, double(value), double(shown));
  }
  constexpr const char* remedy =
      "sqrt, norm and pow have no slope at 0, so smooth them, as in sqrt(x.squaredNorm() + 1e-12), or give a "
      "guess that avoids the point";
  for (Index r = 0; r < function->outputs; ++r) {
    for (Index v = 0; v < function->inputs; ++v) {
      if (std::isfinite(point.jacobian(r, v))) continue;
      const InputName input(v, states);
      return error.fail("in %s, the derivative of %s[%td] by %c[%td] is %g at t = %g: %s", name, output, r,
                        input.letter, input.index, double(point.jacobian(r, v)), double(shown), remedy);
    }
  }
  for (Index v = 0; v < function->inputs && needs_hessian; ++v) {
    for (Index g = 0; g <= v; ++g) {
      if (std::isfinite(point.hessian(v, g))) continue;
      const InputName input(v, states);
      return error.fail("in %s, a second derivative of %s by %c[%td] is %g at t = %g: %s", name, output,
                        input.letter, input.index, double(point.hessian(v, g)), double(shown), remedy);
    }
  }
  return true;
}

}  // namespace rklqr::detail
