<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <interface name="org.blightd.Backlight1.Manager">
    <property name="Version" type="s" access="read"/>
    <property name="Board" type="s" access="read"/>
    <property name="Simulated" type="b" access="read"/>
    <property name="Tree" type="s" access="read"/>
    <property name="Bridge" type="s" access="read"/>
    <property name="Profile" type="s" access="read"/>
    <property name="Warnings" type="as" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QStringList"/>
    </property>
    <method name="Reload">
    </method>
    <method name="GetProfileHash">
      <arg name="sha256" type="s" direction="out"/>
    </method>
    <method name="Suspend">
    </method>
    <method name="Resume">
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Light">
    <property name="Name" type="s" access="read"/>
    <property name="Chip" type="o" access="read"/>
    <property name="Kind" type="s" access="read"/>
    <property name="Brightness" type="u" access="readwrite"/>
    <property name="ActualBrightness" type="u" access="read"/>
    <property name="MaxBrightness" type="u" access="read"/>
    <property name="Percent" type="d" access="readwrite"/>
    <property name="ActualPercent" type="d" access="read"/>
    <property name="Luminance" type="d" access="readwrite"/>
    <property name="ActualLuminance" type="d" access="read"/>
    <property name="Power" type="b" access="readwrite"/>
    <property name="Blanked" type="b" access="read"/>
    <property name="Fading" type="b" access="read"/>
    <property name="Auto" type="b" access="readwrite">
      <annotation name="org.qtproject.QtDBus.PropertyGetter" value="getAuto"/>
    </property>
    <property name="Limits" type="a(sd)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;QPair&lt;QString,double&gt;&gt;"/>
    </property>
    <property name="KeptAwake" type="as" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QStringList"/>
    </property>
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="SetPercent">
      <arg name="percent" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="StepPercent">
      <arg name="delta" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="StepBrightness">
      <arg name="delta" type="i" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="SetLuminance">
      <arg name="nits" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="StepLuminance">
      <arg name="delta" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="SetPower">
      <arg name="on" type="b" direction="in"/>
    </method>
    <method name="FadePower">
      <arg name="on" type="b" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="Toggle">
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="Dim">
      <arg name="percent" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="Undim">
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="Hold">
      <arg name="reason" type="s" direction="in"/>
      <arg name="percent" type="d" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="Release">
      <arg name="reason" type="s" direction="in"/>
      <arg name="fade_ms" type="i" direction="in"/>
    </method>
    <method name="GetHours">
      <arg name="lit" type="d" direction="out"/>
      <arg name="weighted" type="d" direction="out"/>
    </method>
    <method name="Activity">
    </method>
    <method name="KeepAwake">
      <arg name="reason" type="s" direction="in"/>
    </method>
    <method name="AllowIdle">
      <arg name="reason" type="s" direction="in"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Effects">
    <property name="Effect" type="(sdduuu)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="std::tuple&lt;QString,double,double,uint,uint,uint&gt;"/>
    </property>
    <method name="StartEffect">
      <arg name="kind" type="s" direction="in"/>
      <arg name="high_percent" type="d" direction="in"/>
      <arg name="low_percent" type="d" direction="in"/>
      <arg name="high_ms" type="u" direction="in"/>
      <arg name="low_ms" type="u" direction="in"/>
      <arg name="step_ms" type="u" direction="in"/>
    </method>
    <method name="StopEffect">
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Automatic">
    <property name="Sensor" type="o" access="read"/>
    <property name="Curve" type="a(dd)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;QPair&lt;double,double&gt;&gt;"/>
    </property>
    <property name="Learned" type="a(dd)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;QPair&lt;double,double&gt;&gt;"/>
    </property>
    <property name="MinimumPercent" type="d" access="read"/>
    <method name="Forget">
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Calibration">
    <method name="Calibrate">
      <arg name="nits" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <method name="ForgetCalibration">
    </method>
    <method name="GetCalibration">
      <arg name="file" type="s" direction="out"/>
      <arg name="luminance" type="d" direction="out"/>
      <arg name="reachable" type="d" direction="out"/>
      <arg name="readings" type="a(ud)" direction="out"/>
      <arg name="problem" type="s" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out3" value="QList&lt;QPair&lt;uint,double&gt;&gt;"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Chip">
    <property name="Name" type="s" access="read"/>
    <property name="Model" type="s" access="read"/>
    <property name="Link" type="s" access="read"/>
    <property name="WriteOnly" type="b" access="read"/>
    <property name="State" type="s" access="read"/>
    <property name="Detail" type="s" access="read"/>
    <property name="Faults" type="as" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QStringList"/>
    </property>
    <property name="Misreads" type="u" access="read"/>
    <property name="Retries" type="u" access="read"/>
    <property name="Watts" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
    </property>
    <method name="Recover">
    </method>
    <method name="GetFaultHistory">
      <arg name="events" type="a(tsbs)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;qulonglong,QString,bool,QString&gt;&gt;"/>
    </method>
    <method name="GetFaultLog">
      <arg name="events" type="a(tutsbs)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;qulonglong,uint,qulonglong,QString,bool,QString&gt;&gt;"/>
    </method>
    <signal name="Fault">
      <arg name="name" type="s"/>
      <arg name="active" type="b"/>
    </signal>
  </interface>
  <interface name="org.blightd.Backlight1.Regulators">
    <property name="Ldos" type="a(udb)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;std::tuple&lt;uint,double,bool&gt;&gt;"/>
    </property>
    <method name="SetLdo">
      <arg name="number" type="u" direction="in"/>
      <arg name="on" type="b" direction="in"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Adc">
    <property name="Thresholds" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
    </property>
    <method name="ReadAdc">
      <arg name="volts" type="d" direction="out"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Bringup">
    <method name="Dump">
      <arg name="registers" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>
    <method name="SelfTest">
      <arg name="strings" type="a{us}" direction="out"/>
      <arg name="limits" type="s" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;uint,QString&gt;"/>
    </method>
    <method name="PlanNvm">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
      <arg name="percent" type="d" direction="out"/>
      <arg name="registers" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out2" value="QList&lt;QVariantMap&gt;"/>
    </method>
    <method name="VerifyNvm">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
      <arg name="percent" type="d" direction="out"/>
      <arg name="registers" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out2" value="QList&lt;QVariantMap&gt;"/>
    </method>
    <method name="WriteNvm">
      <arg name="percent" type="d" direction="in"/>
      <arg name="notes" type="as" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QStringList"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Simulator">
    <property name="Injectable" type="as" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QStringList"/>
    </property>
    <method name="Inject">
      <arg name="what" type="s" direction="in"/>
      <arg name="string" type="u" direction="in"/>
    </method>
    <method name="Clear">
      <arg name="what" type="s" direction="in"/>
    </method>
    <method name="LosePower">
    </method>
    <method name="Inspect">
      <arg name="model" type="a{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QVariantMap"/>
    </method>
    <method name="GetWrites">
      <arg name="writes" type="a(dyy)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;double,uchar,uchar&gt;&gt;"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.Sensor">
    <property name="Name" type="s" access="read"/>
    <property name="Kind" type="s" access="read"/>
    <property name="Link" type="s" access="read"/>
    <property name="State" type="s" access="read"/>
    <property name="Detail" type="s" access="read"/>
    <property name="Value" type="d" access="read"/>
    <method name="Read">
      <arg name="value" type="d" direction="out"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.SensorSimulator">
    <method name="SetValue">
      <arg name="value" type="d" direction="in"/>
    </method>
    <method name="Inject">
      <arg name="what" type="s" direction="in"/>
    </method>
    <method name="Clear">
      <arg name="what" type="s" direction="in"/>
    </method>
  </interface>
  <interface name="org.blightd.Backlight1.BoardSimulator">
    <method name="UseInput">
      <arg name="action" type="s" direction="in"/>
      <arg name="input" type="s" direction="in"/>
      <arg name="delivered" type="u" direction="out"/>
    </method>
    <method name="SetLid">
      <arg name="closed" type="b" direction="in"/>
    </method>
    <method name="SetSupply">
      <arg name="on_battery" type="b" direction="in"/>
      <arg name="charge" type="d" direction="in"/>
    </method>
    <method name="SetClock">
      <arg name="time" type="s" direction="in"/>
      <arg name="time" type="s" direction="out"/>
    </method>
  </interface>
</node>
