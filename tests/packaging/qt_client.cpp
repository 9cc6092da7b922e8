// Uses each kind of type in the interfaces, and prints what arrives.
#include <QCoreApplication>
#include <cstdio>

#include "backlight.h"

int main(int argc, char **argv)
{
    QCoreApplication application(argc, argv);
    registerBlightdTypes();
    const QString name = "org.blightd.Backlight1", root = "/org/blightd/Backlight1";
    const auto bus = QDBusConnection::systemBus();

    org::blightd::Backlight1::Light light(name, root + "/light/panel", bus);
    light.SetPercent(50, 0).waitForFinished();
    light.Hold("film", 30, 0).waitForFinished();
    printf("percent %g, auto %d\n", light.percent(), light.getAuto());
    for (const auto &[reason, percent] : light.limits())
        printf("limit %s %g\n", qPrintable(reason), percent);

    org::blightd::Backlight1::Regulators regulators(name, root + "/chip/lmu", bus);
    for (const auto &[number, volts, on] : regulators.ldos())
        printf("ldo %u %g %d\n", number, volts, on);

    const QString path = light.chip().path();
    org::blightd::Backlight1::Bringup bringup(name, path, bus);
    printf("register %s\n", qPrintable(bringup.Dump().value().value(0)["name"].toString()));
    printf("string %s\n", qPrintable(bringup.SelfTest().argumentAt<0>().value(6)));

    org::blightd::Backlight1::Chip chip(name, path, bus);
    QObject::connect(&chip, &org::blightd::Backlight1::Chip::Fault, [&] {
        for (const auto &[time, fault, active, status] : chip.GetFaultHistory().value())
            printf("fault %s %d\n", qPrintable(fault), active);
        application.quit();
    });
    org::blightd::Backlight1::Simulator(name, path, bus).Inject("tsd", 0);
    return application.exec();
}
