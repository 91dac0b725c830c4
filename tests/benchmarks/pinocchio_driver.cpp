// Arm<7> as a Pinocchio model: on the library's scalars, and with its analytic derivatives.
#define BOOST_VARIANT_USE_RELAXED_GET_BY_DEFAULT  // Pinocchio asks for mimic joints, which `Revolute` leaves
                                                  // out
#include <pinocchio/algorithm/aba-derivatives.hpp>
#include <pinocchio/algorithm/aba.hpp>

#include "robots.hpp"

namespace {

constexpr int joints = 7;
using Reference = Arm<joints>;

/// Pinocchio compiles its algorithms for every kind of joint that a model may have, and for each scalar type.
/// Listing only those in use saves most of the time.
template <class Scalar, int Options>
struct Revolute {
  using JointModelVariant = boost::variant<pinocchio::JointModelRevoluteTpl<Scalar, Options, 2>>;
  using JointDataVariant = boost::variant<pinocchio::JointDataRevoluteTpl<Scalar, Options, 2>>;
};

pinocchio::ModelTpl<double, 0, Revolute> build_model() {
  pinocchio::ModelTpl<double, 0, Revolute> model;
  pinocchio::JointIndex parent = 0;
  for (const Reference::Link& link : Reference().links) {
    parent = model.addJoint(parent, pinocchio::JointModelRZ(), pinocchio::SE3(link.twist, link.offset),
                            "joint" + std::to_string(parent));
    model.appendBodyToJoint(
        parent, pinocchio::Inertia(link.mass, link.centre, Eigen::Matrix3d(link.inertia.asDiagonal())),
        pinocchio::SE3::Identity());
  }
  model.armature.setConstant(Reference::rotor_inertia);
  return model;
}

/// A model and its workspace for each scalar type.
template <class Scalar>
struct Robot {
  static Robot& instance() {
    thread_local Robot robot;
    return robot;
  }
  pinocchio::ModelTpl<Scalar, 0, Revolute> model = build_model().cast<Scalar>();
  pinocchio::DataTpl<Scalar, 0, Revolute> data{model};
};

const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  using Scalar = typename std::decay_t<decltype(x)>::Scalar;
  auto& [model, data] = Robot<Scalar>::instance();
  const Eigen::Vector<Scalar, joints> q = x.template head<joints>();
  const Eigen::Vector<Scalar, joints> v = x.template tail<joints>();
  const Eigen::Vector<Scalar, joints> torque = u - Reference::friction * v;
  xdot << v, pinocchio::aba(model, data, q, v, torque);
};

}  // namespace

void bench::measure_pinocchio(double call) {
  print_times("Pinocchio, generic", arm_task<joints>(dynamics), call);
  long count = 0;
  const auto jacobians = [&count](double /*t*/, const auto& x, const auto& u, auto& a, auto& b) {
    ++count;
    auto& [model, data] = Robot<double>::instance();
    const auto v = x.template tail<joints>();
    pinocchio::computeABADerivatives(model, data, x.template head<joints>(), v, u - Reference::friction * v);
    b.template bottomRows<joints>() = data.Minv.template selfadjointView<Eigen::Upper>();
    a.template topRightCorner<joints, joints>().setIdentity();
    a.template bottomRows<joints>() << data.ddq_dq,
        data.ddq_dv - Reference::friction * b.template bottomRows<joints>();
  };
  const auto analytic = arm_task<joints>(rklqr::WithJacobians{dynamics, jacobians});
  print_times("Pinocchio, WithJacobians", analytic, call);
  print_counts("Jacobians", analytic, count);
}
