#pragma once

#include <rklqr/autodiff/jet.hpp>
#include <rklqr/functions/generic_function.hpp>
#include <rklqr/functions/plain_calls.hpp>

namespace rklqr::detail {

/// A generic callable of few variables, differentiated by running it on jets.
template <std::floating_point T, Role R, class F, int Nx, int Nu, int Outputs>
class JetFunction final : public GenericFunction<T> {
  static constexpr Index size = Nx + Nu;
  using Second = Jet<T, size, 2>;

 public:
  JetFunction(const F& function, Index /*states*/, Index /*controls*/, Index output_count)
      : GenericFunction<T>(size, takes_control(R) ? Nu : 0, output_count),
        plain_(function, Nx, Nu, output_count),
        first_(Nx, Nu, output_count),
        second_(Nx, Nu, output_count) {
    for (Index v = 0; v < size; ++v) {
      first_.input(v).slope[v] = second_.input(v).slope[v] = 1;
      first_.input(v).depends = second_.input(v).depends = std::uint32_t{1} << v;
    }
  }

  bool may_vary(T first, T spacing, Index count, const T* z) override {
    return plain_.may_vary(*this, first, spacing, count, z);
  }

 private:
  void compute(const Evaluation<T>& request) override {
    if (request.derivatives == Derivatives::none) return plain_.values(*this, request);
    if (request.derivatives == Derivatives::first)
      return request.for_points([&](Index point) { run(request, first_, point); });
    request.for_points([&](Index point) {
      run(request, second_, point);
      store_hessian(request, point);
    });
  }

  /// Stores the values and the Jacobian.
  template <class A>
  [[gnu::always_inline]] void run(const Evaluation<T>& request, A& arguments, Index point) {
    const Index stride = request.stride();
    arguments.template run<R>(plain_.function, *this, request, point);
    for (Index r = 0; r < arguments.out.size(); ++r) {
      scalars<T>(request.value)[r * stride + point] = arguments.out.data()[r].value;
      T* row = scalars<T>(request.jacobian) + r * size * stride + point;
#pragma GCC unroll 8
      for (Index v = 0; v < size; ++v) row[v * stride] = arguments.out.data()[r].gradient(v);
    }
  }

  [[gnu::always_inline]] void store_hessian(const Evaluation<T>& request, Index point) const {
    using Chunk = typename Second::Chunk;
    const Index stride = request.stride();
    Second sum;
    for (Index r = 0; r < second_.out.size(); ++r) {
      const Second& output = second_.out.data()[r];
      if (output.nonlinear == 0) continue;
      const T weight = request.weight_at(r, point);
#pragma GCC unroll 8
      for (Index i = Second::width; i < Second::size; i += Second::chunk)
        store(sum.slope + i, load<Chunk>(sum.slope + i) + weight * load<Chunk>(output.slope + i));
    }
    T* hessian = scalars<T>(request.hessian) + point;
#pragma GCC unroll 8
    for (Index i = 0; i < size; ++i) {
#pragma GCC unroll 8
      for (Index j = 0; j <= i; ++j) hessian[(triangle(i) + j) * stride] = sum.hessian(i, j);
    }
  }

  PlainCalls<T, R, F, Nx, Nu, Outputs> plain_;
  Arguments<Jet<T, size, 1>, Nx, Nu, Outputs> first_;
  Arguments<Second, Nx, Nu, Outputs> second_;
};

}  // namespace rklqr::detail
