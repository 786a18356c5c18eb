#include "core/archive.hpp"

#include <bit>
#include <cstring>
#include <nlohmann/json.hpp>

namespace dampc {
namespace {

static_assert(std::endian::native == std::endian::little, "lists of reals are saved as little-endian bytes");

using Json = nlohmann::json;
constexpr const char* wrong_type = "a value has the wrong type";

template <class Value>
void transfer_scalar(const Archive& archive, Json* node, Value& value, bool (Json::*has_type)() const) {
  if (node == nullptr) return;
  archive.require((node->*has_type)(), wrong_type);
  if (archive.is_reading()) {
    node->get_to(value);
  } else {
    *node = value;
  }
}

template <class Values>
void transfer_binary(const Archive& archive, Json* node, Values& values) {
  constexpr std::size_t each = sizeof(typename Values::value_type);
  if (node == nullptr) return;
  if (!archive.is_reading()) {
    const auto* const first = reinterpret_cast<const std::uint8_t*>(values.data());
    *node = Json::binary(std::vector(first, first + values.size() * each));
    return;
  }
  archive.require(node->is_binary() && node->get_binary().size() % each == 0, wrong_type);
  values.resize(node->get_binary().size() / each);
  if (!values.empty()) std::memcpy(values.data(), node->get_binary().data(), values.size() * each);
}

}  // namespace

Archive::Archive(Json* node, bool is_reading)
    : node_(is_reading && node != nullptr && node->is_null() ? nullptr : node), is_reading_(is_reading) {}

std::string Archive::write(const Visit& visit) {
  Json root;
  visit({&root, false});
  std::string bytes;
  Json::to_cbor(root, bytes);
  return bytes;
}

void Archive::read(std::string_view bytes, const Visit& visit) {
  Json root;
  try {
    root = Json::from_cbor(bytes);
  } catch (const Json::exception&) {
    throw Damage("it is not CBOR");
  }
  visit({&root, true});
}

Archive Archive::operator[](const char* key) const {
  if (!is_reading_) return {&(*node_)[key], false};
  require(!exists() || node_->is_object(), wrong_type);
  return {exists() && node_->contains(key) ? &node_->at(key) : nullptr, true};
}

std::size_t Archive::length(std::size_t size) const {
  if (!is_reading_ && node_->is_null()) *node_ = Json::array_t(size);
  require(!exists() || node_->is_array(), wrong_type);
  return exists() ? node_->size() : 0;
}

Archive Archive::element(std::size_t index) const { return {&node_->at(index), is_reading_}; }

void Archive::each(std::size_t size, const std::function<void(const Archive&, std::size_t)>& visit) const {
  require(length(size) == size, "a length does not suit the model");
  for (std::size_t index = 0; index < size; ++index) visit(element(index), index);
}

void Archive::require(bool holds, const char* otherwise) const {
  if (is_reading_ && !holds) throw Damage(otherwise);
}

void Archive::transfer(bool& value) const { transfer_scalar(*this, node_, value, &Json::is_boolean); }
void Archive::transfer(double& value) const { transfer_scalar(*this, node_, value, &Json::is_number); }
void Archive::transfer(std::string& value) const { transfer_scalar(*this, node_, value, &Json::is_string); }
void Archive::transfer(std::vector<double>& values) const { transfer_binary(*this, node_, values); }
void Archive::bytes(std::string& value) const { transfer_binary(*this, node_, value); }

void Archive::transfer(std::uint64_t& value) const {
  transfer_scalar(*this, node_, value, &Json::is_number_unsigned);
}

}  // namespace dampc
