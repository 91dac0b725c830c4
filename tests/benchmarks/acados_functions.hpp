// A model as acados' external functions, in place of the code that CasADi would generate.
#pragma once

#include <acados/utils/external_function_generic.h>
#include <blasfeo_d_aux.h>

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

namespace bench {

// acados passes a function its own address, so the context can follow the part that acados knows.
struct AcadosFunction {
  external_function_generic base;
  const void* context;
};

// The argument types that acados passes alongside are ignored: each function has one caller, which fixes
// them.
//
// With collocation, acados' control is the polynomial's values at the Gauss points, one after another. The
// integrator looks only at those points, so this basis costs nothing to evaluate.
template <class Model>
class AcadosFunctions {
 public:
  AcadosFunctions(int stages, double h) : stages_(stages) {
    // These times lie between consecutive Gauss points, by Bruns' bounds on the roots of Legendre
    // polynomials.
    for (int i = 1; i < stages; ++i) {
      dividers_.push_back(h * (1 - std::cos(std::numbers::pi * (i + 0.25) / (stages + 0.5))) / 2);
    }
    for (int i = 0; i < nx; ++i) {
      if (Model::Q()(i, i) != 0) weighted_.push_back(i);
    }
  }
  AcadosFunctions(const AcadosFunctions&) = delete;
  AcadosFunctions& operator=(const AcadosFunctions&) = delete;

  // The running cost's residual is u followed by these states: acados factorises the weight, so it has no
  // zeros.
  const std::vector<int>& weighted_states() const { return weighted_; }

  AcadosFunction expl_vde_for = bind<&AcadosFunctions::variational_equation>();
  AcadosFunction impl_ode_fun = bind<&AcadosFunctions::defect>();
  AcadosFunction impl_ode_fun_jac_x_xdot = bind<&AcadosFunctions::defect_and_jacobians>();
  AcadosFunction impl_ode_jac_x_xdot_u = bind<&AcadosFunctions::jacobians>();
  AcadosFunction nls_y_fun_jac = bind<&AcadosFunctions::residual_and_jacobian>();

 private:
  static constexpr int nx = Model::nx, nu = Model::nu;
  using State = typename Model::State;
  using Control = typename Model::Control;
  using StateMatrix = typename Model::StateMatrix;
  using InputMatrix = typename Model::InputMatrix;

  struct Linearization {
    Linearization(const State& x, const Control& u) { Model::linearize(x, u, f, A, B); }
    State f;
    StateMatrix A;
    InputMatrix B;
  };

  template <auto method>
  AcadosFunction bind() const {
    const auto evaluate = [](void* self, ext_fun_arg_t*, void** in, ext_fun_arg_t*, void** out) {
      (static_cast<const AcadosFunctions*>(static_cast<AcadosFunction*>(self)->context)->*method)(in, out);
    };
    return {{evaluate, [](void*) -> std::size_t { return 0; }, [](void*, void*) {}}, this};
  }

  template <class Matrix>
  static Eigen::Map<Matrix> array(void* argument) {
    return Eigen::Map<Matrix>(static_cast<double*>(argument));
  }
  static Eigen::Map<State> whole(void* argument) {
    return array<State>(static_cast<blasfeo_dvec*>(argument)->pa);
  }
  static Eigen::Map<State> part(void* argument) {
    const auto* slice = static_cast<blasfeo_dvec_args*>(argument);
    return array<State>(slice->x->pa + slice->xi);
  }
  static blasfeo_dmat* matrix(void* argument) { return static_cast<blasfeo_dmat*>(argument); }

  // Where the control for a time starts. acados counts the time from the start of the step.
  int offset(void* time) const {
    int stage = 0;
    for (const double divider : dividers_) stage += *static_cast<double*>(time) > divider;
    return stage * nu;
  }
  Control control(void* values, void* time) const {
    return array<Control>(static_cast<double*>(values) + offset(time));
  }

  // (x, dx/dx0, dx/du, u) to the time derivatives of the first three.
  void variational_equation(void** in, void** out) const {
    const Linearization at(array<State>(in[0]), array<Control>(in[3]));
    array<State>(out[0]) = at.f;
    array<StateMatrix>(out[1]) = at.A.lazyProduct(array<StateMatrix>(in[1]));
    array<InputMatrix>(out[2]) = at.A.lazyProduct(array<InputMatrix>(in[2])) + at.B;
  }

  // The next three take (x, xdot, u, z, t) and concern the defect f - xdot.
  void defect(void** in, void** out) const {
    State f;
    Model{}(0.0, whole(in[0]), control(in[2], in[4]), f);
    part(out[0]) = f - part(in[1]);
  }

  void defect_and_jacobians(void** in, void** out) const {
    Linearization at(whole(in[0]), control(in[2], in[4]));
    part(out[0]) = at.f - part(in[1]);
    store_state_jacobians(at.A, out[1], out[2]);
  }

  void jacobians(void** in, void** out) const {
    Linearization at(whole(in[0]), control(in[2], in[4]));
    store_state_jacobians(at.A, out[0], out[1]);
    blasfeo_dgese(nx, stages_ * nu, 0, matrix(out[2]), 0, 0);
    blasfeo_pack_dmat(nx, nu, at.B.data(), nx, matrix(out[2]), 0, offset(in[4]));
  }

  static void store_state_jacobians(StateMatrix& A, void* by_x, void* by_xdot) {
    blasfeo_pack_dmat(nx, nx, A.data(), nx, matrix(by_x), 0, 0);
    blasfeo_dgese(nx, nx, 0, matrix(by_xdot), 0, 0);
    for (int i = 0; i < nx; ++i) BLASFEO_DMATEL(matrix(by_xdot), i, i) = -1;
  }

  // (x, u, z, t) to the residual and its transposed Jacobian by (u, x).
  void residual_and_jacobian(void** in, void** out) const {
    const int first = offset(in[3]), states = static_cast<int>(weighted_.size());
    double* y = static_cast<blasfeo_dvec*>(out[0])->pa;
    blasfeo_dmat* jacobian = matrix(out[1]);
    blasfeo_dgese(stages_ * nu + nx, nu + states, 0, jacobian, 0, 0);
    for (int i = 0; i < nu; ++i) {
      y[i] = static_cast<double*>(in[1])[first + i];
      BLASFEO_DMATEL(jacobian, first + i, i) = 1;
    }
    for (int i = 0; i < states; ++i) {
      y[nu + i] = whole(in[0])[weighted_[i]];
      BLASFEO_DMATEL(jacobian, stages_ * nu + weighted_[i], nu + i) = 1;
    }
  }

  int stages_;
  std::vector<double> dividers_;
  std::vector<int> weighted_;
};

}  // namespace bench
