#pragma once

#include <rklqr/functions/function.hpp>
#include <rklqr/problem/callables.hpp>
#include <utility>

namespace rklqr::detail {

/// The arguments of a user's function in one scalar type, kept so that dynamic sizes allocate only once.
template <class Scalar, int Nx, int Nu, int Outputs>
struct Arguments {
  Arguments(Index states, Index controls, Index outputs) {
    x.setZero(states);
    u.setZero(controls);
    out.setZero(outputs);
    value_of(margin[0]) = NAN;
  }
  Scalar& input(Index i) { return Nu == 0 || i < x.size() ? x.data()[i] : u.data()[i - x.size()]; }

  static auto& value_of(Scalar& scalar) {
    if constexpr (Active<Scalar>) {
      return scalar.value;
    } else {
      return scalar;
    }
  }

  /// out = f(t, x, u), with input i read from z[i * stride].
  template <Role R, class F, class T>
  void run(const F& f, Function<T>& owner, T t, const T* z, Index stride, T unset_output) {
    for (Index i = 0; i < x.size(); ++i) value_of(x.data()[i]) = z[i * stride];
    for (Index i = 0; i < u.size(); ++i) value_of(u.data()[i]) = z[(x.size() + i) * stride];
    for (Index r = 0; r < out.size(); ++r) {
      // A jet's slopes are dear to clear, and NaN spoils them anyway.
      if constexpr (requires { out.data()->slope; })
        out.data()[r].value = unset_output;
      else
        out.data()[r] = unset_output;
    }
    call<R>(f, t, std::as_const(x), std::as_const(u), out);
    if constexpr (R != Role::running && R != Role::terminal) {
      const Index written =
          Outputs == dynamic ? out.size() : Outputs + Index(!std::isnan(value_of(margin[0])));
      if (written != owner.outputs) {
        owner.resized_to = written;
        out.setConstant(owner.outputs, not_a_number<T>);
      }
    }
  }

  /// The same at one point of a request.
  template <Role R, class F, class T>
  [[gnu::always_inline]] void run(const F& f, Function<T>& owner, const Evaluation<T>& request, Index point) {
    run<R>(f, owner, scalars<T>(request.t)[point], scalars<T>(request.z) + point, request.stride(),
           request.unset_output);
  }

  Eigen::Matrix<Scalar, Nx, 1> x;
  Eigen::Matrix<Scalar, Nu, 1> u;
  Eigen::Matrix<Scalar, Outputs, 1> out;
  // Where Eigen's assertions are off, a function that has more components than it declared writes here.
  Scalar margin[8];
};

}  // namespace rklqr::detail
