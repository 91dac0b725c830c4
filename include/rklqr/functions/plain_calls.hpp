#pragma once

#include <rklqr/functions/arguments.hpp>

namespace rklqr::detail {

/// A user's callable on plain numbers.
template <std::floating_point T, Role R, class F, int Nx, int Nu, int Outputs>
class PlainCalls {
 public:
  PlainCalls(const F& f, Index states, Index controls, Index outputs)
      : function(f), arguments_(states, controls, outputs) {}

  void values(Function<T>& owner, const Evaluation<T>& request) {
    request.for_points([&, stride = request.stride()](Index point) {
      arguments_.template run<R>(function, owner, request, point);
      for (Index r = 0; r < arguments_.out.size(); ++r)
        scalars<T>(request.value)[r * stride + point] = arguments_.out.data()[r];
    });
  }

  /// On local arguments, so that for a function that ignores t the compiler can lift it out of the loop.
  bool may_vary(Function<T>& owner, T first, T spacing, Index count, const T* z) const {
    Arguments<T, Nx, Nu, Outputs> arguments = arguments_;
    arguments.template run<R>(function, owner, first, z, 1, T(0));
    const Eigen::Matrix<T, Outputs, 1> reference = arguments.out;
    for (Index i = 1; i < count; ++i) {
      arguments.template run<R>(function, owner, first + T(i) * spacing, z, 1, T(0));
      for (Index r = 0; r < reference.size(); ++r) {
        if (arguments.out.data()[r] != reference.data()[r]) return true;
      }
    }
    return false;
  }

  const F& function;

 private:
  Arguments<T, Nx, Nu, Outputs> arguments_;
};

}  // namespace rklqr::detail
